# One server, with its jobs in a volume.
#
#   echo "$USER $(openssl rand -hex 24)" > deploy/tokens
#   docker compose -f deploy/compose.yaml up --build
name: bolza

services:
  bolza:
    image: bolza
    build: {context: .., dockerfile: deploy/Dockerfile}
    environment:
      BOLZA_TOKENS: /run/secrets/tokens
      BOLZA_RETENTION: 30d
    secrets: [tokens]
    volumes: [data:/data]
    # Before other machines are let in, add TLS: see docs/deployment.md.
    ports: ["127.0.0.1:50051:50051", "127.0.0.1:8080:8080"]
    read_only: true
    cap_drop: [ALL]
    restart: unless-stopped
    stop_grace_period: 35s  # Longer than the server's drain.

secrets:
  tokens: {file: tokens}

volumes:
  data: {}
