// A driver's side of `race` in tests/blackbox/test_libraries.py.
import { text } from "node:stream/consumers";

export async function waitForStart() {
  console.log("ready");
  await text(process.stdin);
}
