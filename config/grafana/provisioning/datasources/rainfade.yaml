# Copy to /etc/grafana/provisioning/datasources/, and match it to the station file's [influxdb].
apiVersion: 1

datasources:
  - name: rainfade
    uid: rainfade
    type: influxdb
    access: proxy
    url: http://127.0.0.1:8086
    jsonData:
      dbName: rainfade
      httpMode: GET
      timeInterval: 1m
    # With a login, add these, and set the variable in Grafana's environment:
    # user: grafana
    # secureJsonData:
    #   password: $INFLUX_PASSWORD

  # For InfluxDB 3, use this in place of the above, with dashboards/rainfade-influxdb3.json:
  # - name: rainfade
  #   uid: rainfade
  #   type: influxdb
  #   access: proxy
  #   url: http://127.0.0.1:8181
  #   jsonData: {version: SQL, dbName: rainfade, httpMode: POST, insecureGrpc: true}
  #   secureJsonData: {token: $INFLUX_TOKEN}

  # For VictoriaMetrics, with dashboards/rainfade-victoriametrics.json:
  # - name: rainfade
  #   uid: rainfade
  #   type: prometheus
  #   access: proxy
  #   url: http://127.0.0.1:8428
  #   jsonData: {timeInterval: 1m}
