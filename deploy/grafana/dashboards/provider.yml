apiVersion: 1
providers:
  - {name: Stationmaster, type: file, options: {path: /etc/grafana/provisioning/dashboards}}
