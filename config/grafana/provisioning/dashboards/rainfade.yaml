# Copy to /etc/grafana/provisioning/dashboards/, and dashboards/rainfade.json to the path below.
apiVersion: 1

providers:
  - name: rainfade
    folder: rainfade
    type: file
    allowUiUpdates: true
    options:
      path: /var/lib/grafana/dashboards/rainfade
