# As much history as fits in 20 GB, with the background jobs queued in Redis.

data: /var/lib/weir

# Lets other processes take the jobs: weir serve --roles worker --config small-disk.yaml
redis: redis://127.0.0.1:6379

datasets:
  flows:
    kafka:
      brokers: 127.0.0.1:9092
      topics: pmacct.acct

    # Divide long flows over the time that they lasted, so that rates are true.
    spread: true

    retention:
      raw: 30d # at most: the oldest raw data is the first to go when space runs out
      max_disk: 20GB

    # These replace the default views. Addresses take the most room, so they are kept least.
    rollups:
      metrics: [bytes, packets]
      views:
        totals:
          by: []
          retention: { 1d: forever }
        links:
          by: [peer_ip_src, iface_in, iface_out]
        services:
          by: [service_port, ip_proto]
          tiers: [1h, 1d]
        sources:
          by: [ip_src]
          tiers: [1d]
          retention: { 1d: 90d }
