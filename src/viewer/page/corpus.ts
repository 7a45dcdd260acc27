import type { Dataset } from '../../dataset/dataset.js';
import { type MatchedStretch, scanMatches } from '../../dataset/filter.js';
import { INDEXED_FILES, openShard, ShardSet } from '../../dataset/shards.js';
import { DatasetView } from '../../dataset/view.js';
import { type FileInfo, infoOf } from '../../inspect/file-info.js';
import type { Container } from '../../reader/container.js';
import { readerSettings } from '../../reader/options.js';
import { rowOf } from '../../rows/fields.js';
import { type ClassNames, classNamesOf } from '../../rows/schema.js';
import type { Row } from '../../rows/values.js';
import { problemText } from './dom.js';
import { type ServedRecords, servedInfo, servedMatches, servedRecords } from './served-records.js';

/** A file that was dropped, or the URL of one that the command serves. */
export interface Entry {
  name: string;
  location: File | string;
  /** Set for a TFRecord file. */
  served?: ServedRecords;
}

/** A record as the page shows it. `error` says why there are no bytes. */
export interface Item {
  position: number;
  bytes?: Uint8Array;
  row?: Row;
  error?: string;
}

export function namer(entries: readonly Entry[]): (path: string) => string {
  return (path) => entries.find(({ location }) => location === path)?.name ?? path;
}

/** The files as one array, and what their indexes say. */
export class Corpus {
  readonly data: Dataset;
  readonly infos: FileInfo[];
  readonly #set: ShardSet;

  static async open(entries: readonly Entry[]): Promise<Corpus> {
    const settings = readerSettings({
      access: 'random',
      readaheadBufferSize: '1M',
      maxParallelism: 'auto',
      remote: { retries: 1 },
    });
    const locations = entries.map(({ location }) => location);
    const byName = new Map(entries.map((entry) => [entry.location, entry]));
    const open: typeof INDEXED_FILES.open = async (location, shared) => {
      const { name, served } = byName.get(location instanceof File ? location : `${location}`) as Entry;
      return served ? { file: servedRecords(name, served), path: undefined, version: '' } : openShard(location, shared);
    };
    return new Corpus(entries, await ShardSet.open(locations, settings, { ...INDEXED_FILES, open }));
  }

  private constructor(
    readonly entries: readonly Entry[],
    set: ShardSet,
  ) {
    this.#set = set;
    this.data = new DatasetView(set, set.length, 0);
    this.infos = entries.map(({ name, served }, file) =>
      served ? servedInfo(name, served) : infoOf(this.containerOf(file)),
    );
  }

  total(field: 'bytes' | 'recordBytes' | 'chunks'): number {
    return this.infos.reduce((sum, info) => sum + info[field], 0);
  }

  /** The stored bytes that a record costs on average, when it is read with its neighbours. */
  get bytesPerRecord(): number {
    // Use the smaller total, since a small file's size is mostly the 128 KiB of its footer and postscript.
    return Math.min(this.total('bytes'), this.total('recordBytes') + 1) / Math.max(1, this.data.length);
  }

  rowAt(position: number, record: Uint8Array): Row | undefined {
    const row = rowOf(record, this.#set.schemaAt(position));
    return row?.size ? row : undefined;
  }

  /** The server scans the files that it serves, and the page those that were dropped on it. */
  matches(where: readonly string[], start: number, signal: AbortSignal): AsyncIterable<MatchedStretch> {
    if (this.entries[0].location instanceof File)
      return scanMatches(this.data, where, (at) => this.#set.schemaAt(at), start);
    return servedMatches(where, start, signal);
  }

  /** The names of the classes of each label, by its field's name with slashes. */
  classNamesAt(position: number): ClassNames {
    return classNamesOf(this.#set.schemaAt(position)) ?? {};
  }

  /** If the batch fails, each record is read alone, so that a damaged chunk fails only its own records. */
  async items(positions: readonly number[]): Promise<Item[]> {
    const alone = (position: number): Promise<unknown> =>
      this.data.getMany([position]).then(
        ([record]) => record,
        (error: unknown) => error,
      );
    const results = await this.data.getMany(positions).catch(() => Promise.all(positions.map(alone)));
    return results.map((bytes, i) =>
      bytes instanceof Uint8Array
        ? { position: positions[i], bytes, row: this.rowAt(positions[i], bytes) }
        : { position: positions[i], error: problemText(bytes, namer(this.entries)) },
    );
  }

  /** Only for an ArrayRecord file. In a browser those stay open. */
  containerOf(file: number): Container {
    return this.#set.shards[file].file as Container;
  }

  placeOf(position: number): { file: number; record: number } {
    const { file, record } = this.#set.placeOf(position);
    return { file: this.#set.shards.findIndex((shard) => shard.file === file), record };
  }

  /** The position of a file's first record. */
  startOf(file: number): number {
    return this.infos.slice(0, file).reduce((sum, info) => sum + info.records, 0);
  }
}

export function shortName({ name }: Entry): string {
  return name.replace(/.*[/\\]/s, '');
}
