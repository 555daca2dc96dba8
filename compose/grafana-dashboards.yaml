apiVersion: 1
providers:
  - name: Mayday
    options: {path: /etc/grafana/dashboards}
