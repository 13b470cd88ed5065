# A primary, two replicas and three Sentinels:
#   LEVEE_REQUIREPASS=... docker compose -f docker/compose.sentinel.yaml up
# Sentinel gives out the servers' names, so no port is published. An application joins the network
# levee-sentinel_servers, and asks sentinel1:26379, sentinel2:26380 or sentinel3:26381 for "levee".
# The Sentinels and the servers have the same password.
name: levee-sentinel
x-password: &password "${LEVEE_REQUIREPASS:?set LEVEE_REQUIREPASS to a long password}"
x-common: &common
  networks: [servers]
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
x-server: &server
  <<: *common
  build:
    context: ..
    dockerfile: docker/Dockerfile
  # Sentinel keeps each role in this file. A replicaof among the variables would outrank it.
  command: ["/data/levee.conf"]
  depends_on:
    roles: { condition: service_completed_successfully }
  mem_limit: 1g
  stop_grace_period: 1m
x-settings: &settings
  LEVEE_REQUIREPASS: *password
  LEVEE_MASTERAUTH: *password
  LEVEE_APPENDONLY: "yes"
  # A primary that was replaced while it was down takes no writes when it returns.
  LEVEE_MIN_REPLICAS_TO_WRITE: "1"
x-sentinel: &sentinel
  <<: *common
  build: &sentinel-image
    context: ..
    dockerfile: docker/Dockerfile.sentinel
  environment:
    REDISCLI_AUTH: *password
  # They stop first, so that `down` is not taken for a failure.
  depends_on: [levee1, levee2, levee3]
# No two have the same port: Sentinel goes on calling a stopped container's address, which another
# may have been given.
services:
  roles:
    <<: *common
    build: *sentinel-image
    entrypoint: ["first-roles"]
    volumes: ["levee1:/servers/levee1", "levee2:/servers/levee2", "levee3:/servers/levee3"]
    restart: "no"
  levee1:
    <<: *server
    environment: { <<: *settings, LEVEE_REPLICA_ANNOUNCE_IP: levee1, LEVEE_PORT: "6379" }
    volumes: ["levee1:/data"]
  levee2:
    <<: *server
    environment: { <<: *settings, LEVEE_REPLICA_ANNOUNCE_IP: levee2, LEVEE_PORT: "6380" }
    volumes: ["levee2:/data"]
  levee3:
    <<: *server
    environment: { <<: *settings, LEVEE_REPLICA_ANNOUNCE_IP: levee3, LEVEE_PORT: "6381" }
    volumes: ["levee3:/data"]
  sentinel1: { <<: *sentinel, command: ["--port", "26379"], volumes: ["sentinel1:/state"] }
  sentinel2: { <<: *sentinel, command: ["--port", "26380"], volumes: ["sentinel2:/state"] }
  sentinel3: { <<: *sentinel, command: ["--port", "26381"], volumes: ["sentinel3:/state"] }
networks:
  # The name of a stopped container is then not passed on to a name server that may be slow.
  servers:
    internal: true
volumes:
  levee1:
  levee2:
  levee3:
  sentinel1:
  sentinel2:
  sentinel3:
