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
 * Computes the CRC32C of `bytes`, as an unsigned number. To continue a CRC over more bytes, pass it as `seed`.
 *
 * @example
 * ```js
 * crc32c(Buffer.from('123456789')); // 0xe3069283
 * crc32c(Buffer.from('6789'), crc32c(Buffer.from('12345'))); // 0xe3069283
 * ```
 */
export function crc32c(bytes: Uint8Array, seed = 0): number {
  return extendCrc(checkBytes(bytes), checkCrc('seed', seed));
}

/**
 * Computes the CRC32C of two byte strings laid end to end, from the CRC of each and the length of the second.
 *
 * @example
 * ```js
 * const [head, tail] = [Buffer.from('12345'), Buffer.from('6789')];
 * crc32cCombine(crc32c(head), crc32c(tail), tail.length); // 0xe3069283
 * ```
 */
export function crc32cCombine(first: number, second: number, secondLength: number): number {
  return combineCrcs(
    checkCrc('first', first),
    checkCrc('second', second),
    checkInteger('secondLength', secondLength, 0),
  );
}

/**
 * Converts a CRC32C to the masked form in which TFRecord and LevelDB store it.
 *
 * @example
 * ```js
 * crc32cMask(0xe3069283); // 0xc78ab0e5
 * ```
 */
export function crc32cMask(crc: number): number {
  return maskCrc(checkCrc('crc', crc));
}

/**
 * Converts a masked CRC32C, as TFRecord and LevelDB store it, back to the plain CRC.
 *
 * @example
 * ```js
 * crc32cUnmask(0xc78ab0e5); // 0xe3069283
 * ```
 */
export function crc32cUnmask(masked: number): number {
  return unmaskCrc(checkCrc('masked', masked));
}

/**
 * Computes the CRC32C of each buffer, on the CPU or on a GPU. The buffers may have any lengths, and must not change
 * until the promise resolves. Each call on a GPU starts the device again, so pass many buffers at once.
 *
 * @example
 * ```js
 * const crcs = await crc32cBatch(await reader.getMany([0, 1, 2]), { backend: 'auto' });
 * console.log(crcs[0], crcs.backend);
 * ```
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
