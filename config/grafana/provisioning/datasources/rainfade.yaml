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
