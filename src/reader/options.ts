import {
  checkChoice,
  checkKeys,
  checkParallelism,
  checkSignal,
  checkSize,
  describe,
  numberIn,
  splitOptionString,
} from '../base/options.js';
import { DEFAULT_CHUNK_BYTES, MAX_CHUNK_BYTES } from '../container/chunk.js';
import type { Damage } from '../container/damage.js';
import type { RemoteOptions } from '../storage/remote/address.js';

export type Access = 'auto' | 'sequential' | 'random' | 'batch';

/** What a scan does at a damaged chunk: fail, skip it and warn at the end, or skip it and tell a function. */
export type OnDamage = 'throw' | 'skip' | ((damage: Damage) => void);

export interface ReaderOptions {
  /** A preset for the next two options. Default `'auto'`. */
  access?: Access;
  /**
   * The most that a scan, or a run of `get` calls, reads and decodes ahead: bytes, or text such as
   * `'64M'`. At most 1 GiB. Presets: 16 MiB for `auto` and `sequential`, 4 MiB for `batch`, 0 for `random`,
   * and four times as much for a remote file.
   */
  readaheadBufferSize?: number | string;
  /**
   * The most helper threads that serve this reader at once; 0 is the calling thread alone.
   * Presets: `'auto'` for `auto` and `sequential`, 2 for `batch`, 0 for `random`.
   */
  maxParallelism?: number | 'auto';
  /** A chunk that claims more bytes of records than this is refused with `LIMIT`. Default 1 GiB. */
  maxChunkBytes?: number | string;
  /** Aborting it rejects every read, waiting or later, with its reason, and closes the reader. */
  signal?: AbortSignal;
  /**
   * What iteration and `batches` do at a damaged chunk. `'throw'`, the default, fails. `'skip'` continues, and warns
   * with a count at the end. A function continues too, and is called with what was lost.
   */
  onDamage?: OnDamage;
  /** For `https://`, `s3://`, `gs://` and `hf://`. */
  remote?: RemoteOptions;
}

export interface ReaderSettings {
  readahead: number;
  /** The readahead for a remote source, which must cover a round trip. */
  remoteReadahead: number;
  remote: RemoteOptions | undefined;
  maxParallelism: number | 'auto';
  /** How many `get` calls for consecutive positions start readahead. */
  runLength: number;
  /** The most entries to keep of a seek table, whatever the size of the file. Each takes 4 bytes. */
  seekEntries: number;
  maxChunkBytes: number;
  signal: AbortSignal | undefined;
  onDamage: OnDamage;
}

const MIB = 1 << 20;
const MAX_READAHEAD = 1024 * MIB;

const PRESETS: Record<Access, Pick<ReaderSettings, 'readahead' | 'maxParallelism' | 'runLength'>> = {
  auto: { readahead: 16 * MIB, maxParallelism: 'auto', runLength: 4 },
  sequential: { readahead: 16 * MIB, maxParallelism: 'auto', runLength: 1 },
  random: { readahead: 0, maxParallelism: 0, runLength: 4 },
  batch: { readahead: 4 * MIB, maxParallelism: 2, runLength: 4 },
};

export const READER_KEYS = [
  'access',
  'readaheadBufferSize',
  'maxParallelism',
  'maxChunkBytes',
  'signal',
  'onDamage',
  'remote',
];
const STRING_KEYS = ['readahead_buffer_size', 'max_parallelism', 'index_storage_option', 'footer_prefetch_bytes'];

export function checkOnDamage(value: unknown): OnDamage {
  if (value === 'throw' || value === 'skip' || typeof value === 'function') return value as OnDamage;
  throw new TypeError(`onDamage must be "throw", "skip" or a function; got ${describe(value)}.`);
}

function parseString(text: string): ReaderOptions {
  const options: ReaderOptions = {};
  for (const [key, value] of splitOptionString('reader', text, STRING_KEYS)) {
    if (key === 'max_parallelism') options.maxParallelism = checkParallelism(key, numberIn(value));
    else if (key === 'index_storage_option') checkChoice(key, value || 'in_memory', ['in_memory', 'offloaded']);
    else if (value === 'auto') continue;
    else if (key === 'footer_prefetch_bytes') checkSize(key, value, 0);
    else options.readaheadBufferSize = checkSize(key, value, 0, MAX_READAHEAD);
  }
  return options;
}

export function readerSettings(given: ReaderOptions | string): ReaderSettings {
  const options = typeof given === 'string' ? parseString(given) : given;
  checkKeys('reader', options, READER_KEYS);
  const preset = PRESETS[checkChoice('access', options.access ?? 'auto', Object.keys(PRESETS) as Access[])];
  const readahead = checkSize('readaheadBufferSize', options.readaheadBufferSize ?? preset.readahead, 0, MAX_READAHEAD);
  return {
    readahead,
    remoteReadahead: options.readaheadBufferSize === undefined ? 4 * readahead : readahead,
    remote: options.remote,
    maxParallelism: checkParallelism('maxParallelism', options.maxParallelism ?? preset.maxParallelism),
    runLength: preset.runLength,
    seekEntries: 1 << 20,
    maxChunkBytes: checkSize('maxChunkBytes', options.maxChunkBytes ?? DEFAULT_CHUNK_BYTES, 1, MAX_CHUNK_BYTES),
    signal: checkSignal(options.signal),
    onDamage: checkOnDamage(options.onDamage ?? 'throw'),
  };
}
