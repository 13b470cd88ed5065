// Usage: limiters.js NAME PORT ATTEMPTS LIMIT. Prints how many attempts were allowed.
import assert from "node:assert/strict";
import { once } from "node:events";

import express from "express";
import { rateLimit } from "express-rate-limit";
import Redis from "ioredis";
import { RedisStore } from "rate-limit-redis";
import { RateLimiterRedis, RateLimiterRes } from "rate-limiter-flexible";

import { waitForStart } from "./race.js";

const WINDOW_SECONDS = 3600;

const limiters = {
  "rate-limiter-flexible"(client, points) {
    const limiter = new RateLimiterRedis({ storeClient: client, points, duration: WINDOW_SECONDS });
    const refused = (reason) => (reason instanceof RateLimiterRes ? false : Promise.reject(reason));
    return () => limiter.consume("visitor").then(() => true, refused);
  },

  async "express-rate-limit"(client, limit) {
    const store = new RedisStore({ sendCommand: (...words) => client.call(...words) });
    const app = express().use(rateLimit({ store, limit, windowMs: WINDOW_SECONDS * 1000 }));
    app.get("/", (request, response) => response.end());
    const server = app.listen(0, "127.0.0.1").unref();
    await once(server, "listening");
    const page = `http://127.0.0.1:${server.address().port}/`;
    return async () => {
      const { status } = await fetch(page, { headers: { connection: "close" } });
      assert.ok(status === 200 || status === 429, `status ${status}`);
      return status === 200;
    };
  },
};

const [name, port, attempts, limit] = process.argv.slice(2);
const client = new Redis(Number(port), "127.0.0.1");
const attempt = await limiters[name](client, Number(limit));
await waitForStart();
let allowed = 0;
for (let i = 0; i < Number(attempts); i++) if (await attempt()) allowed++;
console.log(allowed);
await client.quit();
