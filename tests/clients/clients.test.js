// Run by tests/blackbox/test_clients.py, which starts the server that REDIS_URL names.
import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";

import KeyvRedis from "@keyv/redis";
import { RedisStore } from "connect-redis";
import express from "express";
import session from "express-session";
import Redis from "ioredis";
import Keyv from "keyv";
import { createClient, WatchError } from "redis";

const url = process.env.REDIS_URL;

test("node-redis sets, scans and retries a watched transaction", async (t) => {
  const client = await createClient({ url }).connect();
  const other = await client.duplicate().connect();
  t.after(() => Promise.all([client.close(), other.close()]));
  await Promise.all(Array.from({ length: 500 }, (_, i) => client.set(`node:${i}`, i, { EX: 100 })));
  const seen = new Set();
  for await (const keys of client.scanIterator({ MATCH: "node:*" })) keys.forEach((k) => seen.add(k));
  assert.equal(seen.size, 500);

  await client.watch("node:1");
  await other.incr("node:1");
  await assert.rejects(client.multi().incr("node:1").exec(), WatchError);
  assert.deepEqual(await client.multi().incr("node:1").get("absent").exec(), [3, null]);
});

test("ioredis pipelines binary values in another database", async (t) => {
  const client = new Redis(`${url}/2`);
  t.after(() => client.quit());
  const value = Buffer.from([0, 255, 13, 10]);
  const replies = await client.pipeline().set("io", value, "EX", 100).getBuffer("io").ttl("io").exec();
  assert.deepEqual(replies, [[null, "OK"], [null, value], [null, 100]]);
  await assert.rejects(client.incr("io"), /not an integer/);
  assert.deepEqual((await client.scanStream().toArray()).flat(), ["io"]);
});

test("keyv caches, iterates and clears", async (t) => {
  const cache = new Keyv(new KeyvRedis(url), { namespace: "cache", throwOnErrors: true });
  t.after(() => cache.disconnect());
  await cache.setMany([{ key: "a", value: { n: 1 }, ttl: 60000 }, { key: "b", value: 2 }]);
  assert.deepEqual(await cache.getMany(["a", "b", "c"]), [{ n: 1 }, 2, undefined]);
  const keys = [];
  for await (const [key] of cache.iterator()) keys.push(key);
  assert.deepEqual(keys.sort(), ["a", "b"]);
  await cache.clear();
  assert.equal(await cache.has("a"), false);
});

test("an Express application keeps its logins with connect-redis", async (t) => {
  const client = await createClient({ url }).connect();
  const store = new RedisStore({ client });
  const app = express().use(session({ store, secret: "s", resave: false, saveUninitialized: false }));
  app.get("/", (request, response) => response.json((request.session.visits = (request.session.visits ?? 0) + 1)));
  const server = app.listen(0, "127.0.0.1");
  t.after(() => Promise.all([server.close(), client.close()]));
  await once(server, "listening");

  const page = `http://127.0.0.1:${server.address().port}/`;
  const first = await fetch(page);
  const headers = { cookie: first.headers.get("set-cookie").split(";")[0] };
  assert.equal(await first.json(), 1);
  assert.equal(await (await fetch(page, { headers })).json(), 2);
  await store.clear();
  assert.equal(await (await fetch(page, { headers })).json(), 1);
});
