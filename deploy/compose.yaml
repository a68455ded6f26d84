# Two replicas with their servers, on one machine. Run make-secrets first: see docs/deploying.md.
name: stationmaster

x-replica: &replica
  build: ..
  command: [run, /sites]
  environment:
    STATIONMASTER_ACCESS: /run/access/access.yaml
    STATIONMASTER_HOSTS: ${HOSTS:-localhost}
    STATIONMASTER_MQTT: mqtt://mosquitto:1883
    STATIONMASTER_MQTT_USERNAME: stationmaster
    STATIONMASTER_MQTT_PASSWORD_FILE: /run/secrets/mqtt-stationmaster
    STATIONMASTER_REDIS: redis://redis:6379
    STATIONMASTER_REDIS_PASSWORD_FILE: /run/secrets/redis
  secrets: [mqtt-stationmaster, redis]
  volumes:
    - ${SITES:-../config}:/sites:ro
    - ./secrets/access:/run/access:ro # the folder, so that a replaced file is seen
  depends_on: [mosquitto, redis]
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  init: true
  restart: unless-stopped

services:
  replica-a:
    <<: *replica
    ports: ["${BIND:-127.0.0.1}:8080:8080"]

  replica-b:
    <<: *replica
    ports: ["${BIND:-127.0.0.1}:8081:8080"]

  mosquitto:
    image: eclipse-mosquitto:2.0
    command: [sh, /mosquitto/config/start]
    secrets: [mqtt-stationmaster, mqtt-feed, mqtt-reader]
    volumes: ["./mosquitto:/mosquitto/config:ro", "mosquitto:/mosquitto/data"]
    ports: ["${BIND:-127.0.0.1}:1883:1883"]
    restart: unless-stopped

  redis:
    image: redis:7.2
    command: [redis-server, /etc/redis/redis.conf]
    secrets: [redis-user]
    volumes: ["./redis:/etc/redis:ro", "redis:/data"]
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v2.53.4
    command: [--config.file=/etc/prometheus/prometheus.yml, --storage.tsdb.path=/prometheus]
    secrets: [prometheus-token]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    ports: ["127.0.0.1:9090:9090"] # it has no sign-in
    restart: unless-stopped

  grafana:
    image: grafana/grafana:11.6.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    secrets: [grafana]
    volumes: ["./grafana:/etc/grafana/provisioning:ro", "grafana:/var/lib/grafana"]
    ports: ["${BIND:-127.0.0.1}:3000:3000"]
    restart: unless-stopped

volumes:
  mosquitto:
  redis:
  prometheus:
  grafana:

secrets:
  mqtt-stationmaster: {file: ./secrets/mqtt-stationmaster}
  mqtt-feed: {file: ./secrets/mqtt-feed}
  mqtt-reader: {file: ./secrets/mqtt-reader}
  redis: {file: ./secrets/redis}
  redis-user: {file: ./secrets/redis-user}
  prometheus-token: {file: ./secrets/prometheus-token}
  grafana: {file: ./secrets/grafana}
