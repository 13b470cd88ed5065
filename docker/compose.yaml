# LEVEE_REQUIREPASS=... docker compose -f docker/compose.yaml up
name: levee
services:
  levee:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: ["--appendonly", "yes"]
    environment:
      LEVEE_REQUIREPASS: "${LEVEE_REQUIREPASS:?set LEVEE_REQUIREPASS to a long password}"
    ports: ["127.0.0.1:${PUBLISHED_PORT:-6379}:6379"]
    volumes: ["data:/data"]
    mem_limit: 1g
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 1m
    restart: unless-stopped
volumes:
  data:
