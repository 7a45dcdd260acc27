import { ArrayRecordError } from '../../base/errors.js';
import type { Bytes } from '../../base/host.js';
import { checkKeys, checkSignal, checkType } from '../../base/options.js';
import { toPathOrAddress } from '../../location/output.js';
import type { Reader } from '../../reader/reader.js';
import { fieldOf, type Key, keysReader, keyText } from '../../rows/keys.js';
import { digestOf } from '../../storage/local/cache-folder.js';
import type { Dataset } from '../dataset.js';
import { DatasetView } from '../view.js';
import {
  bucketOf,
  buildKeyIndex,
  defaultPath,
  hashOf,
  type KeyIndexSpec,
  openIfCurrent,
  positionsIn,
} from './index-file.js';

export interface KeyIndexOptions {
  /**
   * A field of an Example or a JSON object (`'a.b'` or `'a/b'` for a nested one), or a function.
   * A list gives a record several keys. A function is known by its source text: if what it depends
   * on changes, call `rebuild`.
   */
  key: string | ((record: Bytes) => Key | readonly Key[] | null | undefined);
  /** Where the index is kept. By default beside the first file, or in the cache folder if that cannot be. */
  path?: string | URL;
  /** `signal` and `onProgress` apply while the index is being built. */
  signal?: AbortSignal;
  onProgress?: (progress: { records: number; totalRecords: number }) => void;
}

/** Looks records up by key. Each record that it finds is checked to have that key. */
export interface KeyIndex extends AsyncDisposable {
  /** The location of the index file. */
  readonly path: string;
  /** The number of records that have no key. */
  readonly missing: number;

  /**
   * Reads the first record that has this key, or returns `undefined` if there is none.
   *
   * @example
   * ```js
   * const record = await index.get('doc-17');
   * ```
   */
  get(key: Key): Promise<Bytes | undefined>;

  /**
   * Reads all records that have this key, in the dataset's order.
   *
   * @example
   * ```js
   * const byLabel = await openKeyIndex(data, { key: 'label' });
   * const positives = await byLabel.getAll(1);
   * await byLabel.close();
   * ```
   */
  getAll(key: Key): Promise<Bytes[]>;

  /**
   * Tells whether any record has this key.
   *
   * @example
   * ```js
   * if (!(await index.has('doc-17'))) console.log('doc-17 is missing');
   * ```
   */
  has(key: Key): Promise<boolean>;

  /**
   * Reads one field of the first record that has this key. A feature of an Example is returned as `decodeExample`
   * returns it, and a field that is stored as JSON is returned parsed. The result is `undefined` if no record has the
   * key.
   *
   * @example
   * ```js
   * const text = await index.getFeature('doc-17', 'text');
   * ```
   */
  getFeature(key: Key, name: string): Promise<unknown>;

  /**
   * Builds the index again, even if the data has not changed. Call it when something that a `key` function depends on
   * has changed.
   *
   * @example
   * ```js
   * await index.rebuild();
   * ```
   */
  rebuild(): Promise<void>;

  /**
   * Closes the index file. The dataset stays open.
   *
   * @example
   * ```js
   * await index.close();
   * await data.close();
   * ```
   */
  close(): Promise<void>;
}

class FileKeyIndex implements KeyIndex {
  readonly path: string;
  readonly #dataset: Dataset;
  readonly #spec: KeyIndexSpec;
  #table: Reader;
  #rebuilding: Promise<void> | undefined;
  #closed = false;

  constructor(path: string, dataset: Dataset, spec: KeyIndexSpec, table: Reader) {
    this.path = path;
    this.#dataset = dataset;
    this.#spec = spec;
    this.#table = table;
  }

  get missing(): number {
    return Number(this.#table.metadata.missing);
  }

  async get(key: Key): Promise<Bytes | undefined> {
    return (await this.#findFirst(key))?.record;
  }

  async getAll(key: Key): Promise<Bytes[]> {
    const text = keyText(key);
    const positions = await this.#candidates(text);
    return (await this.#dataset.getMany(positions)).filter((record, i) => this.#hasKey(record, positions[i], text));
  }

  async has(key: Key): Promise<boolean> {
    return (await this.get(key)) !== undefined;
  }

  async getFeature(key: Key, name: string): Promise<unknown> {
    checkType('name', name ?? null, 'string');
    const found = await this.#findFirst(key);
    if (!found) return undefined;
    const { stored, inRow } = fieldOf(found.record, name, this.#spec.set.schemaAt(found.position));
    return stored ?? inRow ?? stored;
  }

  async rebuild(): Promise<void> {
    if (this.#closed) throw new ArrayRecordError('CLOSED', 'the key index is closed.', { path: this.path });
    this.#rebuilding ??= buildKeyIndex(this.path, this.#spec)
      .then((table) => {
        const old = this.#table;
        this.#table = table;
        return old.close();
      })
      .finally(() => {
        this.#rebuilding = undefined;
      });
    await this.#rebuilding;
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.allSettled([this.#rebuilding]);
    await this.#table.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #hasKey(record: Bytes, position: number, key: string): boolean {
    return this.#spec.keysOf(record, this.#spec.set.schemaAt(position)).includes(key);
  }

  async #findFirst(key: Key): Promise<{ record: Bytes; position: number } | undefined> {
    const text = keyText(key);
    for (const position of await this.#candidates(text)) {
      const record = await this.#dataset.get(position);
      if (this.#hasKey(record, position, text)) return { record, position };
    }
    return undefined;
  }

  /** The positions whose key has the same hash. A damaged index is rebuilt from the data. */
  async #candidates(key: string): Promise<number[]> {
    const hash = hashOf(key);
    const read = (): Promise<Bytes> => this.#table.get(bucketOf(hash, this.#table.length));
    const bucket = await read().catch(async (error: unknown) => {
      if (!(error instanceof ArrayRecordError) || error.code !== 'CORRUPT') throw error;
      await this.rebuild();
      return read();
    });
    return positionsIn(bucket, hash);
  }
}

/**
 * Opens an index that finds a dataset's records by key. The index is built on first use, and again when the data has
 * changed.
 *
 * @param dataset A dataset as `openDataset` returned it. A view is refused.
 * @example
 * ```js
 * const index = await openKeyIndex(data, { key: 'id' });
 * const record = await index.get('doc-17');
 * await index.close();
 * ```
 */
export async function openKeyIndex(dataset: Dataset<Uint8Array>, options: KeyIndexOptions): Promise<KeyIndex> {
  const set = DatasetView.filesOf(dataset);
  if (!set) throw new TypeError('openKeyIndex takes a dataset as openDataset gave it, not a view or a reader.');
  checkKeys('key index', options, ['key', 'path', 'signal', 'onProgress']);
  const { key, onProgress } = options;
  checkType('onProgress', onProgress, 'function');
  const keysOf = keysReader('key', key, true);
  const name = typeof key === 'string' ? `field:${key}` : `function:${digestOf(String(key))}`;
  const spec: KeyIndexSpec = { set, key: name, keysOf, signal: checkSignal(options.signal), onProgress };
  const path = options.path === undefined ? await defaultPath(spec) : `${toPathOrAddress(options.path)}`;
  const table = (await openIfCurrent(path, spec)) ?? (await buildKeyIndex(path, spec));
  // It is no view, so its records are as the files give them.
  return new FileKeyIndex(path, dataset as Dataset, spec, table);
}
