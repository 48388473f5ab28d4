apiVersion: 1
providers:
  - name: thermcomp
    type: file
    options:
      path: /etc/grafana/dashboards
