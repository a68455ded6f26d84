apiVersion: apps/v1
kind: Deployment
metadata:
  name: stationmaster
spec:
  replicas: 2
  selector:
    matchLabels: {app: stationmaster}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    metadata:
      labels: {app: stationmaster}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # they would set variables that begin with STATIONMASTER_
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: stationmaster}
      containers:
        - name: stationmaster
          image: stationmaster
          args: [run, /sites]
          envFrom:
            - configMapRef: {name: stationmaster}
          env:
            - {name: STATIONMASTER_ACCESS, value: /secrets/access.yaml}
            - {name: STATIONMASTER_MQTT_PASSWORD_FILE, value: /secrets/mqtt}
            - {name: STATIONMASTER_REDIS_PASSWORD_FILE, value: /secrets/redis}
          ports:
            - {name: http, containerPort: 8080}
          # Not /readyz: while a server is away, displays should still get the last plan, and be told what is wrong.
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
          startupProbe: # a rollout with a wrong address or password stops here, and the old pods stay
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            failureThreshold: 90
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: sites, mountPath: /sites, readOnly: true}
            - {name: secrets, mountPath: /secrets, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: sites
          configMap: {name: stationmaster-sites} # for many sites, a volume with a folder for each
        - name: secrets
          secret: {secretName: stationmaster, defaultMode: 0440}
        - name: scratch
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: stationmaster
spec:
  selector: {app: stationmaster}
  ports:
    - {name: http, port: 8080, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: stationmaster
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: stationmaster}
