# Three servers on three NATS nodes. Any one of each may be lost.
#
#   echo "$USER $(openssl rand -hex 24)" > deploy/tokens
#   docker compose -f deploy/compose-cluster.yaml up --build
#   export BOLZA_SERVER=127.0.0.1:50051,127.0.0.1:50052,127.0.0.1:50053
name: bolza-cluster

x-bolza: &bolza
  image: bolza
  environment:
    BOLZA_NATS: nats://nats-1:4222,nats://nats-2:4222,nats://nats-3:4222
    BOLZA_TOKENS: /run/secrets/tokens
    BOLZA_RETENTION: 7d
  secrets: [tokens]
  networks: [default, nats]
  depends_on: [nats-1, nats-2, nats-3]
  read_only: true
  cap_drop: [ALL]
  restart: unless-stopped
  stop_grace_period: 35s  # Longer than the server's drain.

x-nats: &nats
  image: docker.io/library/nats:2.9-alpine
  entrypoint: >-
    nats-server --jetstream --store_dir /data --cluster_name bolza --cluster nats://0.0.0.0:6222
    --routes nats://nats-1:6222,nats://nats-2:6222,nats://nats-3:6222
  networks: [nats]
  restart: unless-stopped

services:
  bolza-1:
    <<: *bolza
    build: {context: .., dockerfile: deploy/Dockerfile}
    ports: ["127.0.0.1:50051:50051", "127.0.0.1:8080:8080"]
  bolza-2: {<<: *bolza, pull_policy: never, ports: ["127.0.0.1:50052:50051"]}
  bolza-3: {<<: *bolza, pull_policy: never, ports: ["127.0.0.1:50053:50051"]}
  nats-1:
    <<: *nats
    command: --name nats-1
    volumes: ["nats-1:/data"]
  nats-2:
    <<: *nats
    command: --name nats-2
    volumes: ["nats-2:/data"]
  nats-3:
    <<: *nats
    command: --name nats-3
    volumes: ["nats-3:/data"]

networks:
  # NATS has no password here, so only the servers may reach it.
  nats: {internal: true}

secrets:
  tokens: {file: tokens}

volumes: {nats-1: {}, nats-2: {}, nats-3: {}}
