global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: stationmaster
    authorization:
      credentials_file: /run/secrets/prometheus-token
    static_configs:
      - targets: ["replica-a:8080", "replica-b:8080"]
