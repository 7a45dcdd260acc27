// Reads inputs of any format. It numbers a parser's records, and turns its faults into errors or skips.

import { ignore } from '../base/async.js';
import { ArrayRecordError, withPath } from '../base/errors.js';
import type { Bytes } from '../base/host.js';
import { checkChoice, checkSignal, checkType, describe } from '../base/options.js';
import { formatCount, warn } from '../base/text.js';
import { crcMismatches } from '../checksum/crc32c.js';
import { WrapperError } from '../compress/unwrap.js';
import { splitWrapper } from '../compress/wrappers.js';
import type { Damage } from '../container/damage.js';
import { countOf, type Records } from '../container/records.js';
import { type LinkedFile, warnOfStrangers } from '../container/shard-link.js';
import { isPath } from '../location/open.js';
import { parseShardName } from '../location/shard-names.js';
import { readerSettings } from '../reader/options.js';
import { parseJson } from '../rows/json-parser.js';
import type { Row } from '../rows/values.js';
import { Address, type RemoteOptions } from '../storage/remote/address.js';
import {
  FORMAT_KEYS,
  type Format,
  type FormatKey,
  type FormatOptions,
  formatOptions,
  fromFlag,
  type Input,
  type ParsedRecords,
  type ParseEvent,
  type ParseFault,
  type ReadContext,
} from './common/format.js';
import { type InputLocation, type NamedInput, openInput } from './common/input.js';
import { PieceInput } from './common/piece.js';
import { refuseCompressed } from './common/text.js';
import { expandFolders, ROW_FORMATS } from './folders/expand.js';
import type { FileUse } from './folders/file-lists.js';
import { withPartitions } from './folders/partitions.js';
import { checkUnchanged, narrow } from './pieces/read.js';
import { FORMAT_NAMES, FORMATS, type FormatName, formatOfInput } from './table.js';

/** What to do at a bad row or a damaged record: fail, skip it, or skip it and tell a function. */
export type OnInvalid = 'throw' | 'skip' | ((error: ArrayRecordError) => void);

/** The options of every call that reads any format. */
export interface InputOptions extends Omit<FormatOptions, 'spreadsheet'> {
  /** False takes the bytes as they are, even if they begin like gzip or zstd. Default true. */
  unwrap?: boolean;
  /** For a folder that is a dataset with several splits: the one to read. */
  split?: string;
  /** False leaves out the fields that folders such as `lang=en` give to the rows under them. Default true. */
  partitions?: boolean;
  /** Default `'throw'`. */
  onInvalid?: OnInvalid;
  /** The largest record to accept. Default 1 GiB. */
  maxChunkBytes?: number | string;
  /** For `https://`, `s3://`, `gs://` and `hf://`. */
  remote?: RemoteOptions;
  signal?: AbortSignal;
}

export const INPUT_KEYS = [
  ...FORMAT_KEYS,
  'unwrap',
  'split',
  'partitions',
  'onInvalid',
  'maxChunkBytes',
  'remote',
  'signal',
];

/** Consecutive records. `first` is the position of the first, counting lost records where their number is known. */
export interface PositionedRecords<List = Bytes[]> extends ParsedRecords<List> {
  first: number;
}

/** The Beam package removes this exact sentence, because a pipeline refuses the flag. */
const SKIP_ADVICE = '--skip-invalid goes on without it.';

/** A format that had to be stated for a read must be stated for those commands too. They assume ArrayRecord. */
function recoverAdvice(from: FormatName | undefined): string {
  const flag = from && from !== 'array_record' ? ` Pass --from ${from} to both.` : '';
  return `\`arrayrecord verify\` lists all damage, and \`arrayrecord recover\` saves the rest.${flag}`;
}

/** Reads any number of inputs with one set of options, which the constructor checks. */
export class InputReader {
  readonly context: ReadContext;
  /** The records that were skipped. Damage of unknown extent counts as one. */
  skipped = 0;
  /** Called for each skipped fault, in the form that `verify` and `recover` report. */
  onDamage: ((damage: Damage) => void) | undefined;
  readonly #from: FormatName | undefined;
  readonly #options: InputOptions;
  /** The fields to add to the rows of each input, by its name. */
  #partitions = new Map<string, Row>();
  /** The shard that was opened last. It is `false` once a mixed set has been reported. */
  #lastShard: LinkedFile | undefined | false;

  constructor(from: FormatName | undefined, options: InputOptions, formatKey: FormatKey = 'from') {
    const { unwrap, onInvalid = 'throw', maxChunkBytes } = options;
    checkType('unwrap', unwrap, 'boolean');
    checkType('split', options.split, 'string');
    checkType('partitions', options.partitions, 'boolean');
    if (onInvalid !== 'throw' && onInvalid !== 'skip' && typeof onInvalid !== 'function') {
      throw new TypeError(`onInvalid must be "throw", "skip" or a function; got ${describe(onInvalid)}.`);
    }
    this.#from = from === undefined ? undefined : checkChoice(formatKey, from, FORMAT_NAMES);
    this.#options = options;
    this.context = {
      ...formatOptions(options),
      formatKey,
      maxRecordBytes: readerSettings({ maxChunkBytes }).maxChunkBytes,
      signal: checkSignal(options.signal),
      start: 0,
      end: Infinity,
      skipInvalid: onInvalid !== 'throw',
      warn,
      crcMismatches,
      batchBytes: 0,
    };
  }

  get remote(): RemoteOptions | undefined {
    return this.#options.remote;
  }

  /**
   * Replaces each folder that is a dataset with its files, groups the files that are records themselves, and finds the
   * partitions. Call it once, with all inputs.
   */
  async expand<L extends InputLocation>(
    lists: readonly (readonly L[])[],
    use: FileUse = {},
  ): Promise<(L | NamedInput)[][]> {
    const { split, signal, partitions = true } = this.#options;
    const { formatKey } = this.context;
    const expanded = await expandFolders(lists, { ...use, from: this.#from, formatKey, split, signal });
    if (partitions) this.#partitions = expanded.partitions;
    return expanded.lists;
  }

  /** The fields that `expand` found for the rows of an input. */
  partitionsOf(name: string): Row | undefined {
    return this.#partitions.get(name);
  }

  /** The caller closes the input. */
  async open(given: InputLocation): Promise<{ input: Input; name: FormatName; format: Format }> {
    const { location, piece } = given instanceof PieceInput ? given : { location: given, piece: undefined };
    const mayBeWrapped =
      this.#from !== 'bagz' ||
      ((isPath(location) || location instanceof Address) && splitWrapper(`${location}`).wrapper !== undefined);
    const input = await openInput(location, {
      signal: this.context.signal,
      unwrap: mayBeWrapped && this.#options.unwrap,
    });
    try {
      if (piece) await checkUnchanged(input, piece);
      const name = await formatOfInput(input, this.#from, this.context.formatKey);
      if (this.context.field !== undefined && name !== 'json' && !this.context.onFieldUsed)
        throw new TypeError(
          `--field (\`field\`) picks an array out of one JSON object, and ${input.name} is read as ${name}. Leave it out, unless the whole file is one JSON object. If it is, add ${fromFlag('json', this.context.formatKey)}.`,
        );
      if (FORMATS[name].isText && this.#options.unwrap !== false) refuseCompressed(input);
      await this.#checkLink(input, FORMATS[name]);
      const fields = piece?.fields ? (parseJson(piece.fields) as Row) : this.partitionsOf(input.name);
      const format = fields && ROW_FORMATS.includes(name) ? withPartitions(FORMATS[name], fields) : FORMATS[name];
      return { name, ...(piece ? await narrow({ input, format }, piece) : { input, format }) };
    } catch (error) {
      await input.close();
      throw withPath(error, input.name);
    }
  }

  /** A copy for an extra pass over the inputs. It skips the same records, without reporting them. */
  withoutReports(): InputReader {
    const onInvalid = this.context.skipInvalid ? 'skip' : 'throw';
    const copy = new InputReader(this.#from, { ...this.#options, onInvalid }, this.context.formatKey);
    copy.#lastShard = false;
    copy.#partitions = this.#partitions;
    Object.assign(copy.context, { warn: ignore, onFieldUsed: this.context.onFieldUsed });
    return copy;
  }

  /** Warns if a shard is of another set than the one before it. Damage is left for the read to report. */
  async #checkLink(input: Input, format: Format): Promise<void> {
    if (!format.link || input.wrapper || !parseShardName(input.name)) return;
    const shard = await format.link(input).then((link) => ({ name: input.name, link }), ignore);
    if (!shard || this.#lastShard === false) return;
    this.#lastShard = !(this.#lastShard && warnOfStrangers([this.#lastShard, shard])) && shard;
  }

  /** Throws `error`, unless faults are skipped. */
  reject(error: ArrayRecordError, records = 1): void {
    const { onInvalid = 'throw' } = this.#options;
    if (onInvalid === 'throw') throw error;
    this.skipped += records;
    if (onInvalid !== 'skip') onInvalid(error);
  }

  /** Yields a parser's records, and throws or skips at each fault. Returns the position after the last record. */
  async *handleFaults<List extends Records | readonly unknown[]>(
    input: Input,
    format: Format,
    found: AsyncIterable<ParseEvent<List>>,
  ): AsyncGenerator<PositionedRecords<List>, number> {
    const { signal, skipInvalid } = this.context;
    let position = 0;
    let isExact = true;
    const skip = ({ code, start, end, records, reason, remedy }: ParseFault): void => {
      const cost =
        records === null ? 'That costs an unknown number of records.' : `That costs ${formatCount(records, 'record')}.`;
      const advice = skipInvalid
        ? [records === 1 ? '' : cost]
        : [remedy, format.checksum ? recoverAdvice(this.#from) : SKIP_ADVICE];
      const place = { path: input.name, offset: start, record: isExact && start !== undefined ? position : undefined };
      this.reject(new ArrayRecordError(code, [`${reason}.`, ...advice].filter(Boolean).join(' '), place), records ?? 1);
      const firstRecord = isExact && records !== 0 ? position : null;
      this.onDamage?.({ start: start ?? 0, end: end ?? 0, firstRecord, records, reason });
      position += records ?? 0;
      isExact &&= records !== null;
    };
    try {
      for await (const step of found) {
        if ('passed' in step) position += step.passed;
        else if ('code' in step) skip(step);
        else if (countOf(step.records) > 0) {
          position += countOf(step.records);
          yield { ...step, first: position - countOf(step.records) };
        }
        signal?.throwIfAborted();
      }
    } catch (error) {
      signal?.throwIfAborted();
      // Data before a truncation of the gzip stream is good. After corruption, only a format's own checksums can show
      // that.
      const isIntact = error instanceof WrapperError && (error.code === 'INCOMPLETE' || format.checksum !== undefined);
      if (!skipInvalid || !isIntact) throw withPath(error, input.name);
      const size = input.size ?? input.consumed;
      const [code, start] = error.code === 'INCOMPLETE' ? (['INCOMPLETE', size] as const) : (['CORRUPT', 0] as const);
      skip({ code, start, end: size, records: null, reason: error.reason.split('. ')[0] });
    }
    return position;
  }

  records(input: Input, format: Format): AsyncGenerator<PositionedRecords, number> {
    return this.handleFaults(input, format, format.read(input, this.context));
  }
}
