# What the workers and the aggregator share. Any option can go here; those that shape a sketch must.
# They also need a Secret named sketchd, with the keys `tokens` and `nats`: see docs/nats.md.
apiVersion: v1
kind: ConfigMap
metadata:
  name: sketchd
data:
  SKETCHD_TOKEN_FILE: /etc/sketchd/tokens
  SKETCHD_WIDTH: "16384"
  SKETCHD_DEPTH: "5"
