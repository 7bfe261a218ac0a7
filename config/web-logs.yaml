# A web server's access log, one JSON object a line, with the same tiers and retention as flows have.
#
#   weir import samples/web-access.jsonl --config config/web-logs.yaml
#   weir top request.path --by body_bytes_sent --config config/web-logs.yaml

datasets:
  web:
    format: json
    time_field: time_local
    time_format: dd/MMM/yyyy:HH:mm:ss Z # 10/Oct/2025:13:55:36 -0700
    mask: { fields: [remote_addr] }
    drop: [request.cookie]
    retention: { raw: 7d, 5m: 7d, 1h: 90d, 1d: forever }
    rollups:
      metrics: [body_bytes_sent, request_time] # nginx writes them as strings; naming them makes them numbers
      views:
        statuses: { by: [host, status] }
        pages: { by: [request.path], tiers: [1h, 1d] }
