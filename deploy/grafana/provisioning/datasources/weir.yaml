# WEIR_URL is where Grafana's server reaches Weir, such as http://127.0.0.1:9200.
apiVersion: 1

datasources:
  - name: Weir
    uid: weir
    type: elasticsearch
    access: proxy
    url: ${WEIR_URL}
    isDefault: true
    jsonData:
      index: flows
      timeField: "@timestamp"
      timeInterval: 5m # no finer than the collector's bins, or a rate shows spikes and gaps

  # Needs the plugin simpod-json-datasource.
  - name: Weir JSON
    uid: weir-json
    type: simpod-json-datasource
    access: proxy
    url: ${WEIR_URL}/_grafana
