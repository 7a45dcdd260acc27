// Where converted records go: a file of any format, a set of shards, or the end of an existing file.

import { failedTo } from '../base/errors.js';
import { checkType } from '../base/options.js';
import { warn } from '../base/text.js';
import { compressorFor } from '../compress/wrap.js';
import type { WritableWrapper } from '../compress/wrappers.js';
import type { Metadata } from '../container/extras.js';
import { type Batch, countOf, isPacked, releasePacked, sizeOf, toArray } from '../container/records.js';
import { STANDARD_STREAM } from '../location/open.js';
import { existingShards, openOutput, setNamed, toPathOrAddress } from '../location/output.js';
import { COUNT_SUFFIX } from '../location/shard-names.js';
import { checkSetReplaceable } from '../location/stage/stage.js';
import type { Schema } from '../rows/schema.js';
import type { PathOrAddress } from '../storage/remote/address.js';
import { counted, decorateSink, type Sink } from '../storage/sink.js';
import { appendingWriter } from '../writer/append.js';
import {
  checkAppendOptions,
  fieldsText,
  type Packing,
  packingOf,
  WRITER_KEYS,
  type WriterOptions,
  type WriterSettings,
  writerSettings,
} from '../writer/options.js';
import { needsSpool, shardWriter } from '../writer/shards/set.js';
import { outputOn } from './array-record.js';
import { type Format, type FormatOptions, formatOptions, type RecordOutput } from './common/format.js';
import { formatOf, type OutputOptions, withCodec, wrapperOf } from './output-form.js';
import { FORMATS, type FormatName } from './table.js';

export type { OutputOptions };

export interface WriteResult {
  records: number;
  /** The sum of the records' sizes. */
  recordBytes: number;
  /** The size of the output. */
  bytes: number;
  /** The files, if the output is a set of shards. */
  shards?: string[];
}

export interface FillResult extends WriteResult {
  /** The settings with which an ArrayRecord output was written. */
  packing?: Packing;
}

export const OUTPUT_KEYS = [
  'to',
  'force',
  'compression',
  'delimiter',
  'spreadsheet',
  'recordSize',
  'tag',
  ...WRITER_KEYS,
];

/** What is known of the records before they are written. */
export interface Contents {
  /** The metadata for an output that was given none. */
  metadata?: Metadata;
  /** The description of the Examples. For an append it replaces `previousSchema`, the file's own, and must cover that. */
  schema?: Schema;
  previousSchema?: Schema;
  /** The number of records. With it, a given number of shards needs no spool. */
  total?: number;
  /** Follows the copying of a spool into the shards. */
  onDivided?: (share: number) => void;
  /** For a new file or set of shards: runs when all its bytes are written. If it fails, the output does not appear. */
  beforePublish?: () => Promise<void>;
}

/** The constructor checks the output options, and ignores any others. No file is touched until `fill`. */
export class Destination {
  readonly settings: WriterSettings;
  /** Whether it is a new output that can keep metadata, and was given none. */
  readonly inheritsMetadata: boolean;
  readonly #target: PathOrAddress;
  readonly #format: FormatName;
  readonly #wrapper: WritableWrapper | undefined;
  readonly #formatOptions: FormatOptions;
  readonly #force: boolean;
  readonly #writerOptions: WriterOptions;

  constructor(output: URL | PathOrAddress, options: OutputOptions) {
    const { force = false } = options;
    checkType('force', force, 'boolean');
    this.#target = toPathOrAddress(output, options.remote);
    this.#format = formatOf(`${this.#target}`, options);
    const given = this.#format === 'array_record' ? withCodec(options) : options;
    const writerOptions = Object.fromEntries(Object.entries(given).filter(([key]) => WRITER_KEYS.includes(key)));
    this.settings = options.append ? checkAppendOptions(writerOptions) : writerSettings(writerOptions);
    this.#wrapper = wrapperOf(`${this.#target}`, this.#format, options.compression);
    this.#formatOptions = formatOptions(options);
    this.#force = force;
    this.#writerOptions = writerOptions;
    this.inheritsMetadata =
      FORMATS[this.#format].metadata !== undefined && options.metadata === undefined && !options.append;
    if (this.#target === STANDARD_STREAM && (options.append || this.settings.sharding)) {
      throw new TypeError('Appending and sharding need a file, not standard output.');
    }
  }

  get format(): Format {
    return FORMATS[this.#format];
  }

  /** Whether the records will wait in a spool, if `total` is what is known of their number. */
  spools(total: number | undefined): boolean {
    return needsSpool(this.settings, total);
  }

  /** The file that is appended to, which need not exist. */
  get appendTarget(): PathOrAddress | undefined {
    return this.#writerOptions.append ? this.#target : undefined;
  }

  /** Fails if the output cannot be created or may not be replaced, for a caller that has a long pass to make before `fill`. */
  async check(): Promise<void> {
    if (this.appendTarget || this.#format === 'files' || COUNT_SUFFIX.test(`${this.#target}`)) return;
    if (!this.settings.sharding) return (await openOutput(this.#target, this.#force)).discard();
    checkSetReplaceable(
      await existingShards(this.#target).catch(failedTo('create it', `${this.#target}`)),
      this.#force,
    );
  }

  /** Warns if it is a single file beside a set of that name. This lists the folder, so a loop should not call it. */
  async warnIfHidingSet(): Promise<void> {
    const mayHide =
      this.#format === 'array_record' &&
      !this.settings.sharding &&
      !this.#writerOptions.append &&
      this.#target !== STANDARD_STREAM;
    const set = mayHide && (await setNamed(this.#target));
    if (set)
      warn(
        `The shards ${set} stay as they are, beside the file ${this.#target}. To replace them, pass --shards and --force.`,
      );
  }

  /** Writes all batches and publishes the output, or leaves none. It releases those that are packed. */
  async fill(batches: AsyncIterable<Batch>, contents: Contents, signal: AbortSignal | undefined): Promise<FillResult> {
    const result: FillResult = { records: 0, recordBytes: 0, bytes: 0 };
    const out = await this.#open(contents, result, signal);
    try {
      for await (const records of batches) {
        await (out.writePacked && isPacked(records) ? out.writePacked(records) : out.write(toArray(records)));
        result.records += countOf(records);
        result.recordBytes += sizeOf(records);
        if (isPacked(records)) releasePacked(records);
        signal?.throwIfAborted();
      }
      await out.close();
      return result;
    } catch (error) {
      await out.abort();
      throw error;
    }
  }

  async #open(
    { metadata = {}, schema, previousSchema, total, onDivided, beforePublish }: Contents,
    result: FillResult,
    signal: AbortSignal | undefined,
  ): Promise<RecordOutput> {
    const adapt = (sink: Sink): Sink => counted(sink, result);
    const schemas = schema && { next: schema, previous: previousSchema };
    if (this.#writerOptions.append) {
      const writer = await appendingWriter(this.#target, this.#writerOptions, { adapt, signal, schemas });
      result.packing = packingOf(writer.settings);
      return outputOn(writer);
    }
    if (this.#format === 'array_record') result.packing = packingOf(this.settings);
    const settings = {
      ...(this.inheritsMetadata ? writerSettings({ ...this.#writerOptions, metadata }) : this.settings),
      fields: this.format.schema && fieldsText(schema),
    };
    const onPublished = (shards: string[], bytes: number): void => void Object.assign(result, { shards, bytes });
    if (settings.sharding)
      return outputOn(
        await shardWriter(this.#target, settings, {
          replace: this.#force,
          total,
          signal,
          onDivided,
          beforePublish,
          onPublished,
        }),
      );
    const open = async (): Promise<Sink> => {
      const file = await openOutput(this.#target, this.#force, result);
      const sink = beforePublish
        ? decorateSink(file, {
            write: (buffers) => file.write(buffers),
            publish: () => beforePublish().then(() => file.publish()),
          })
        : file;
      return this.#wrapper ? wrappedSink(sink, this.#wrapper) : sink;
    };
    const { write } = FORMATS[this.#format] as Required<Format>;
    const output = {
      target: this.#target,
      force: this.#force,
      settings,
      schema,
      signal,
      openSink: open,
      written: result,
    };
    return write({ ...this.#formatOptions, ...output });
  }
}

/** A sink that compresses all that is written as one file. */
function wrappedSink(sink: Sink, wrapper: WritableWrapper): Sink {
  const { add, finish } = compressorFor(wrapper);
  return decorateSink(sink, {
    async write(buffers: readonly Uint8Array[]): Promise<void> {
      for (const bytes of buffers) await sink.write(await add(bytes));
    },
    async publish(): Promise<void> {
      await sink.write(await finish());
      await sink.publish();
    },
  });
}
