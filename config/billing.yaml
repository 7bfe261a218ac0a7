# 95th-percentile billing: the 5-minute totals of each interface are kept for 400 days, long after raw data is gone.
# docs/grafana.md has the query. The collector should send each flow's start and end, as those in deploy/pmacct do.
# If it sends bins (pmacct's kafka_history), they must be 5m, or a part of that.

data: /var/lib/weir

datasets:
  flows:
    kafka:
      brokers: 127.0.0.1:9092
      topics: pmacct.acct

    # Bill for the traffic, not for the sample of it.
    sampling: { scale: true }

    # Divide long flows over the time that they lasted, so that rates are true.
    spread: true

    # These are kept as well as the default views. An interface takes 288 rows a day in each.
    rollups:
      extra_views:
        received:
          by: [peer_ip_src, iface_in]
          retention: { 5m: 400d, 1h: 400d }
        sent:
          by: [peer_ip_src, iface_out]
          retention: { 5m: 400d, 1h: 400d }
