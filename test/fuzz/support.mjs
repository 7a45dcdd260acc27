import { addon } from '#internal/base/addon.js';
import { ArrayRecordError } from '#internal/index.js';

export const [seed, rounds, folder] = process.argv.slice(2);
export const kernels = addon ? 'native' : 'twins';
process.removeAllListeners('warning');

let state = Number(seed);
export function below(bound) {
  state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
  return Math.floor((state / 2 ** 32) * bound);
}
export const pick = (items) => items[below(items.length)];

const outcomes = {};
/** Anything but a result or an ArrayRecordError ends the run. */
export async function attempt(work) {
  let outcome = 'ok';
  try {
    await work();
  } catch (error) {
    if (!(error instanceof ArrayRecordError)) throw error;
    outcome = error.code;
  }
  outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
}

export function report() {
  console.log(JSON.stringify({ outcomes, peakMegabytes: process.resourceUsage().maxRSS / 1024 }));
}
