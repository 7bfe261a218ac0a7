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

    # These replace the default views. An interface takes 288 rows a day in each of the first two.
    rollups:
      views:
        received:
          by: [peer_ip_src, iface_in]
          retention: { 5m: 400d, 1h: 400d }
        sent:
          by: [peer_ip_src, iface_out]
          retention: { 5m: 400d, 1h: 400d }
        links:
          by: [peer_ip_src, iface_in, iface_out, ip_proto]
        networks:
          by: [as_src, as_dst, country_ip_src, country_ip_dst]
        services:
          by: [service_port, ip_proto]
        sources:
          by: [ip_src]
          tiers: [1h, 1d]
        destinations:
          by: [ip_dst]
          tiers: [1h, 1d]
