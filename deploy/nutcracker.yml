# twemproxy in front of three Levee servers.
levee:
  listen: 0.0.0.0:6379
  redis: true
  hash: murmur
  hash_tag: "{}"
  distribution: ketama
  timeout: 1000
  # A lost shard's keys fail until it is back. Ejecting it would send them to the others, and
  # stale values would reappear on its return.
  auto_eject_hosts: false
  # address:port:weight name. Keys go by the name, so a server can move and keep them.
  servers:
    - shard1:6379:1 shard1
    - shard2:6379:1 shard2
    - shard3:6379:1 shard3
