import { addon } from '../base/addon.js';
import { crc32cTwin } from './crc32c-twin.js';

/** The CRC32C of `bytes`. `seed` is the CRC of the bytes that came before, or 0. */
export const extendCrc: (bytes: Uint8Array, seed: number) => number = addon
  ? Object.values(addon.crc32c)[0]
  : crc32cTwin;
