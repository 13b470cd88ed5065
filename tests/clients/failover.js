// Usage: failover.js COUNTER PASSWORD SENTINEL_PORT... Writes until its input closes.
import { setTimeout } from "node:timers/promises";
import Redis from "ioredis";

const PAUSE_MILLISECONDS = 1;

const [counter, password, ...ports] = process.argv.slice(2);
const primary = new Redis({
  name: "levee",
  sentinels: ports.map((port) => ({ host: "127.0.0.1", port: Number(port) })),
  password,
  sentinelPassword: password,
  maxRetriesPerRequest: null,
});
// It reconnects by itself. A command that fails ends the program.
primary.on("error", () => {});
process.stdin.resume();
while (!process.stdin.readableEnded) {
  const count = await primary.incr(counter);
  await primary.set(`${counter}:${count}`, count, "EX", 3600);
  await setTimeout(PAUSE_MILLISECONDS);
}
primary.disconnect();
