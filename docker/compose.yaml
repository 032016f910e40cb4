# Two collectors, and the aggregator that they forward to.
#
#   docker compose -f docker/compose.yaml up --build --detach
#
# There are no tokens, so every port is published on loopback only.

x-daemon: &daemon
  image: ${IMAGE:-sketchd}
  pull_policy: never
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-collector: &collector
  <<: *daemon
  environment:
    SKETCHD_NO_AUTH: "true"
    SKETCHD_FORWARD: aggregator:7061
  depends_on: [aggregator]

services:
  aggregator:
    <<: *daemon
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        BASE: ${BASE:-debian:bookworm-slim}
    environment:
      SKETCHD_NO_AUTH: "true"
    ports:
      - 127.0.0.1:${AGGREGATOR_PORT-7061}:7061
      - 127.0.0.1:${AGGREGATOR_HTTP_PORT-7089}:7089
    volumes: ["aggregator:/var/lib/sketchd"]

  collector-a:
    <<: *collector
    ports:
      - 127.0.0.1:${COLLECTOR_A_PORT-7062}:7061
      - 127.0.0.1:${COLLECTOR_A_PORT-7062}:7061/udp
    volumes: ["unsent-a:/var/lib/sketchd"]

  collector-b:
    <<: *collector
    ports:
      - 127.0.0.1:${COLLECTOR_B_PORT-7063}:7061
      - 127.0.0.1:${COLLECTOR_B_PORT-7063}:7061/udp
    volumes: ["unsent-b:/var/lib/sketchd"]

volumes:
  aggregator:
  unsent-a:
  unsent-b:
