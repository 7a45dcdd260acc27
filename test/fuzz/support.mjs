import { addon } from '#internal/base/addon.js';
import { ArrayRecordError } from '#internal/index.js';
import { random } from '../support/random.mjs';

export const [seed, rounds, folder] = process.argv.slice(2);
export const kernels = addon ? 'native' : 'twins';
process.removeAllListeners('warning');

export const below = random(Number(seed));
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
