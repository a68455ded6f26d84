# The replicas alone: bring a broker, a Redis and the Secret. See docs/deploying.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [stationmaster.yaml]
images:
  - {name: stationmaster, newName: stationmaster, newTag: local}
configMapGenerator:
  - name: stationmaster
    literals:
      - STATIONMASTER_MQTT=mqtt://mosquitto:1883
      - STATIONMASTER_MQTT_USERNAME=stationmaster
      - STATIONMASTER_REDIS=redis+sentinel://sentinel:26379/mymaster
      - STATIONMASTER_WAIT_FOR_REPLICAS=1
      - STATIONMASTER_HOSTS=stationmaster
