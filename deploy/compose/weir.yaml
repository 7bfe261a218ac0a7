# For compose.yaml.
data: /var/lib/weir
http: { host: 0.0.0.0 }
datasets:
  flows:
    kafka: { brokers: kafka:9092, topics: pmacct.acct }
    sampling: { scale: true }
    # The dashboard of top talkers has a table of countries, which needs a database:
    # enrich: { geoip: [/etc/weir/country.mmdb] }
