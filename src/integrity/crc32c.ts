import { isBytes } from '../base/bytes.js';
import { checkChoice, checkInteger, checkKeys, describe } from '../base/options.js';
import { combineCrcs, extendCrc, maskCrc, unmaskCrc } from '../checksum/crc32c.js';
import { BACKENDS, type Backend, type BackendUsed, CrcRunner } from './crc-runner.js';

/** One CRC for each buffer, and the back end that computed them. */
export type Crc32cBatchResult = Uint32Array & { readonly backend: BackendUsed };

function checkBytes(value: unknown): Uint8Array {
  if (isBytes(value)) return value;
  throw new TypeError(`A CRC is taken of a Uint8Array; got ${describe(value)}.`);
}

function checkCrc(name: string, value: unknown): number {
  return checkInteger(name, value, 0, 2 ** 32 - 1);
}

/**
 * The CRC32C of `bytes`, as an unsigned number. To continue a CRC, pass it as `seed`.
 *
 * @example
 * crc32c(second, crc32c(first)) === crc32c(Buffer.concat([first, second]));
 */
export function crc32c(bytes: Uint8Array, seed = 0): number {
  return extendCrc(checkBytes(bytes), checkCrc('seed', seed));
}

/** The CRC32C of two byte strings laid end to end, from the CRC of each and the length of the second. */
export function crc32cCombine(first: number, second: number, secondLength: number): number {
  return combineCrcs(
    checkCrc('first', first),
    checkCrc('second', second),
    checkInteger('secondLength', secondLength, 0),
  );
}

/** The masked form in which TFRecord and LevelDB store a CRC32C. */
export function crc32cMask(crc: number): number {
  return maskCrc(checkCrc('crc', crc));
}

export function crc32cUnmask(masked: number): number {
  return unmaskCrc(checkCrc('masked', masked));
}

/**
 * The CRC32C of each buffer. They may be of any lengths, and must not change until it resolves. Each call on a GPU
 * starts the device again, so pass many buffers at once.
 *
 * @example
 * const crcs = await crc32cBatch(buffers, { backend: 'gpu' });
 * console.log(crcs[0], crcs.backend);
 */
export async function crc32cBatch(
  buffers: readonly Uint8Array[],
  options: { backend?: Backend } = {},
): Promise<Crc32cBatchResult> {
  if (!Array.isArray(buffers))
    throw new TypeError(`crc32cBatch takes an array of Uint8Array; got ${describe(buffers)}.`);
  checkKeys('crc32cBatch', options, ['backend']);
  const checked = Array.from(buffers, checkBytes);
  const bytes = checked.reduce((sum, buffer) => sum + buffer.length, 0);
  const crcRunner = await CrcRunner.open(checkChoice('backend', options.backend ?? 'auto', BACKENDS), bytes);
  try {
    const used = crcRunner.trackBackend();
    return Object.defineProperty(await crcRunner.checksums(checked), 'backend', { value: used() }) as Crc32cBatchResult;
  } finally {
    crcRunner.close();
  }
}
