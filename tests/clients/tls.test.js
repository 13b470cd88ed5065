// Run by tests/blackbox/test_tls.py, which starts the server that REDIS_URL names.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";

import Redis from "ioredis";
import { createClient } from "redis";

const url = process.env.REDIS_URL;
const read = (name) => process.env[name] && readFileSync(process.env[name]);
const files = { ca: read("TLS_CA"), cert: read("TLS_CERT"), key: read("TLS_KEY") };
const large = "x".repeat(3_000_000);

test("node-redis pipelines, transacts and moves a large value", async (t) => {
  const client = await createClient({ url, socket: { tls: true, reconnectStrategy: false, ...files } }).connect();
  t.after(() => client.close());
  const counts = await Promise.all(Array.from({ length: 5000 }, () => client.incr("node")));
  assert.equal(counts.at(-1), 5000);
  assert.deepEqual(await client.multi().set("large", large).get("large").exec(), ["OK", large]);
});

test("ioredis does likewise", async (t) => {
  const client = new Redis(url, { tls: files, retryStrategy: null });
  t.after(() => client.quit());
  assert.deepEqual(await client.pipeline().set("io", large).get("io").exec(), [[null, "OK"], [null, large]]);
});
