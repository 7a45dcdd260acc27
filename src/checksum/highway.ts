import { addon } from '../base/addon.js';
import { startsWith } from '../base/bytes.js';
import { highwayTwin } from './highway-twin.js';

const kernel = addon ? Object.values(addon.highway)[0] : highwayTwin;
const hash = new Uint8Array(8);

/** Stores the 8-byte HighwayHash of `bytes` at `out[at]`. */
export function writeHash(bytes: Uint8Array, out: Uint8Array, at: number): void {
  kernel(bytes, hash);
  out.set(hash, at);
}

/** Whether the 8 bytes at `stored[at]` are the HighwayHash of `bytes`. */
export function matchesHash(bytes: Uint8Array, stored: Uint8Array, at: number): boolean {
  kernel(bytes, hash);
  return startsWith(stored, hash, at);
}
