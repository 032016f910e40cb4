# What all the daemons share. Any option can go here; those that shape a sketch must.
# They also need a Secret named sketchd: see docs/nats.md for workers, docs/docker.md for collectors.
apiVersion: v1
kind: ConfigMap
metadata:
  name: sketchd
data:
  SKETCHD_TOKEN_FILE: /etc/sketchd/tokens
  SKETCHD_WIDTH: "16384"
  SKETCHD_DEPTH: "5"
