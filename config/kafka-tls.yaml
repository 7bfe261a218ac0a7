# Flows from a Kafka cluster that requires TLS and a login.
#
#   KAFKA_PASSWORD=... weir serve --config kafka-tls.yaml

data: /var/lib/weir

datasets:
  flows:
    timezone: Europe/Berlin # pmacct writes the collector's local time unless timestamps_utc is set
    spread: true # divides long flows over the time that they lasted, so that rates are true
    kafka:
      brokers: [kafka-1.example.net:9093, kafka-2.example.net:9093]
      topics: [pmacct.acct]
      group: weir

      # "tls: true" is enough when a public authority signed the brokers' certificates.
      tls:
        ca: certs/ca.pem # relative to this file
        # For brokers that ask for a client certificate:
        # cert: certs/weir.pem
        # key: certs/weir.key

      sasl:
        mechanism: scram-sha-512
        username: weir
        password: ${KAFKA_PASSWORD} # read from the environment
