import type { Dataset } from '../../dataset/dataset.js';
import { INDEXED_FILES, ShardSet } from '../../dataset/shards.js';
import { DatasetView } from '../../dataset/view.js';
import { type FileInfo, infoOf } from '../../inspect/file-info.js';
import type { Container } from '../../reader/container.js';
import { readerSettings } from '../../reader/options.js';

/** A file that was dropped, or the URL of one that the command serves. */
export interface Entry {
  name: string;
  location: File | string;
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
    const settings = readerSettings({ access: 'random', maxParallelism: 'auto', remote: { retries: 1 } });
    const locations = entries.map(({ location }) => location);
    return new Corpus(entries, await ShardSet.open(locations, settings, INDEXED_FILES));
  }

  private constructor(
    readonly entries: readonly Entry[],
    set: ShardSet,
  ) {
    this.#set = set;
    this.data = new DatasetView(set, set.length, 0);
    this.infos = entries.map((_, file) => infoOf(this.containerOf(file)));
  }

  total(field: 'bytes' | 'recordBytes' | 'chunks'): number {
    return this.infos.reduce((sum, info) => sum + info[field], 0);
  }

  /** In a browser every shard is an ArrayRecord file that stays open. */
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
