// Usage: locks.js NAME PORT ROUNDS. Counts in two steps under a lock; prints its last count.
import { setTimeout as sleep } from "node:timers/promises";

import Redis from "ioredis";
import { Mutex } from "redis-semaphore";
import Redlock from "redlock";

import { waitForStart } from "./race.js";

// Longer than any test, so that only a release can free a lock.
const LEASE_MS = 3600_000;
const RETRY_MS = 2;

// Each takes the lock, and returns the function that releases it.
const locks = {
  async redlock(client) {
    const redlock = new Redlock([client], { retryCount: -1, retryDelay: RETRY_MS, retryJitter: 1 });
    const lock = await redlock.lock("lock", LEASE_MS);
    return () => lock.unlock();
  },

  async "redis-semaphore"(client) {
    const options = { lockTimeout: LEASE_MS, acquireTimeout: LEASE_MS, retryInterval: RETRY_MS };
    const mutex = new Mutex(client, "lock", options);
    await mutex.acquire();
    return () => mutex.release();
  },
};

const [name, port, rounds] = process.argv.slice(2);
const client = new Redis(Number(port), "127.0.0.1");
await waitForStart();
let count;
for (let i = 0; i < Number(rounds); i++) {
  const release = await locks[name](client);
  count = Number(await client.get("counter")) + 1;
  await sleep(1);
  await client.set("counter", count);
  await release();
}
console.log(count);
await client.quit();
