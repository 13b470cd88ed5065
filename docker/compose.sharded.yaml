# Three servers behind twemproxy: docker compose -f docker/compose.sharded.yaml up
# There is no password: the shards are on a network of their own, and the proxy's port is
# published to this host alone.
name: levee-sharded
x-shard: &shard
  build:
    context: ..
    dockerfile: docker/Dockerfile
  environment:
    LEVEE_PROTECTED_MODE: "no"
  networks: [shards]
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 1m
  restart: unless-stopped
services:
  shard1: { <<: *shard, volumes: ["data1:/data"] }
  shard2: { <<: *shard, volumes: ["data2:/data"] }
  shard3: { <<: *shard, volumes: ["data3:/data"] }
  # It depends on no shard: it looks up a name each time that it connects, and one shard that is
  # slow to load should not keep the others' keys from being served.
  proxy:
    build:
      context: ..
      dockerfile: docker/Dockerfile.proxy
    ports: ["127.0.0.1:${PUBLISHED_PORT:-6379}:6379"]
    networks: [default, shards]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
networks:
  default: {}
  shards:
    internal: true
volumes:
  data1:
  data2:
  data3:
