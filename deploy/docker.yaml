# The image's config. Mount your own at /etc/weir/weir.yaml.
data: /var/lib/weir
http: { host: 0.0.0.0 }
auth:
  tokens:
    - { name: admin, token: "${WEIR_TOKEN}", role: admin }
