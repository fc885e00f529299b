# Copy to /etc/grafana/provisioning/dashboards/, and the dashboard for your server to the path below.
apiVersion: 1

providers:
  - name: rainfade
    folder: rainfade
    type: file
    allowUiUpdates: true
    options:
      path: /var/lib/grafana/dashboards/rainfade
