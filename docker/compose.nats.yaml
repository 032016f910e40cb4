# Three NATS servers, a worker for each of three partitions, and an aggregator. See docs/nats.md.
#
#   docker compose -f docker/compose.nats.yaml up --build --detach
#
# There are no tokens or passwords, so every port is published on loopback only.

x-nats-image: &nats-image ${NATS_IMAGE:-nats:2-alpine}

x-nats: &nats
  image: *nats-image
  restart: unless-stopped
  entrypoint:
    - nats-server
    - --jetstream
    - --store_dir=/data
    - --cluster_name=sketchd
    - --cluster=nats://0.0.0.0:6222
    - --routes=nats://nats-0:6222,nats://nats-1:6222,nats://nats-2:6222

x-daemon: &daemon
  image: ${IMAGE:-sketchd}
  pull_policy: never
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-worker-settings: &worker-settings
  SKETCHD_NO_AUTH: "true"
  SKETCHD_NATS: nats-0,nats-1,nats-2
  SKETCHD_STREAM: UPDATES
  SKETCHD_UPSTREAM: aggregator:7061

services:
  nats-0:
    <<: *nats
    command: [--name=nats-0]
    ports: ["127.0.0.1:${NATS_0_PORT-4222}:4222"]
    volumes: ["nats-0:/data"]

  nats-1:
    <<: *nats
    command: [--name=nats-1]
    ports: ["127.0.0.1:${NATS_1_PORT-4223}:4222"]
    volumes: ["nats-1:/data"]

  nats-2:
    <<: *nats
    command: [--name=nats-2]
    ports: ["127.0.0.1:${NATS_2_PORT-4224}:4222"]
    volumes: ["nats-2:/data"]

  # Runs once. It speaks NATS's protocol itself, and so needs no other image.
  create-stream:
    image: *nats-image
    environment:
      STREAM: '{"name":"UPDATES","subjects":["updates.*"],"num_replicas":3}'
    entrypoint:
      - sh
      - -c
      - |
        ask() {
          printf 'CONNECT {}\r\nSUB reply 1\r\nPUB $$JS.API.STREAM.CREATE.UPDATES reply %s\r\n%s\r\n' \
            "$${#STREAM}" "$$STREAM"
          sleep 1
        }
        until ask | nc -w 2 nats-0 4222 | grep '"created"'; do sleep 1; done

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

  worker-0:
    <<: *daemon
    environment:
      <<: *worker-settings
      SKETCHD_SUBJECT: updates.0
    depends_on: [aggregator]
    volumes: ["worker-0:/var/lib/sketchd"]

  worker-1:
    <<: *daemon
    environment:
      <<: *worker-settings
      SKETCHD_SUBJECT: updates.1
    depends_on: [aggregator]
    volumes: ["worker-1:/var/lib/sketchd"]

  worker-2:
    <<: *daemon
    environment:
      <<: *worker-settings
      SKETCHD_SUBJECT: updates.2
    depends_on: [aggregator]
    volumes: ["worker-2:/var/lib/sketchd"]

volumes:
  aggregator:
  nats-0:
  nats-1:
  nats-2:
  worker-0:
  worker-1:
  worker-2:
