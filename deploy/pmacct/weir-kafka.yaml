# Reads the topic that the *-kafka.conf files fill.
data: /var/lib/weir
datasets:
  flows:
    kafka: { brokers: 127.0.0.1:9092, topics: pmacct.acct }
    sampling: { scale: true }
    spread: true
