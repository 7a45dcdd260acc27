// WebDataset: a tar in which consecutive files whose names differ only in their extensions make one sample.

import { ArrayRecordError, SIZE_LIMIT_OPTION } from '../../base/errors.js';
import type { Bytes } from '../../base/host.js';
import { describe } from '../../base/options.js';
import { formatCount } from '../../base/text.js';
import { writeExample } from '../../rows/example-writer.js';
import type { Format, Input, ParseEvent, ParseFault, ReadContext } from '../common/format.js';
import { isTarHeader, readTar, type TarEntry } from './tar.js';

const KEY = '__key__';
/** The key, and the extension, which begins at the first dot of the file's own name. */
const SAMPLE_NAME = /^((?:.*\/|)[^.]+)\.([^/]*)$/s;
/** The `webdataset` package keeps names such as `__meta__` for itself. */
const RESERVED_NAME = /^__[^/]*__($|\/)/;
const BATCH_BYTES = 1 << 20;

function fromLatin1(name: string): Buffer {
  return Buffer.from(name, 'latin1');
}

interface Sample {
  key: string;
  start: number;
  size: number;
  features: Map<string, [Uint8Array]>;
  /** Why it cannot become a record. */
  problem?: string;
}

/** Groups the files of an archive into samples, and makes an Example of each. */
class SampleCollector {
  /** The files that belong to no sample. */
  readonly ignored = { count: 0, first: '' };
  /** The bytes of the records that have not been taken. */
  size = 0;
  readonly #limit: number;
  readonly #found: ParseEvent[] = [];
  readonly #records: Bytes[] = [];
  #sample: Sample | undefined;
  #isAfterDamage = false;

  constructor(limit: number) {
    this.#limit = limit;
  }

  add({ name, start, data, isFolder }: TarEntry): void {
    if (isFolder || RESERVED_NAME.test(name)) return;
    const [, key, extension] = SAMPLE_NAME.exec(name) ?? [];
    if (key === undefined || !data) {
      if (this.ignored.count++ === 0) this.ignored.first = `${fromLatin1(name)}`;
      return;
    }
    if (this.#sample?.key !== key) this.endSample(start);
    this.#sample ??= { key, start, size: 0, features: new Map([[KEY, [fromLatin1(key)]]]) };
    const sample = this.#sample;
    const feature = `${fromLatin1(extension)}`.toLowerCase();
    if (this.#isAfterDamage) sample.problem ??= 'follows the damage, and may lack files';
    if (sample.features.has(feature)) sample.problem ??= `has two files for the feature ${describe(feature)}`;
    this.#isAfterDamage = false;
    sample.features.set(feature, [data]);
    sample.size += data.length;
    if (sample.size <= this.#limit) return;
    const reason = `a sample is larger than ${this.#limit} bytes, the limit (${SIZE_LIMIT_OPTION}).`;
    throw new ArrayRecordError('LIMIT', reason, { offset: sample.start });
  }

  /** The samples on both sides may have lost files to it, so they are not kept either. */
  addDamage(fault: ParseFault): void {
    this.#addFault({ ...fault, start: this.#sample?.start ?? fault.start });
    this.#sample = undefined;
    this.#isAfterDamage = true;
  }

  endSample(end?: number): void {
    const sample = this.#sample;
    this.#sample = undefined;
    if (!sample) return;
    const { key, start, features, problem } = sample;
    if (problem)
      this.#addFault({
        code: 'BAD_INPUT',
        start,
        end,
        records: 1,
        reason: `the sample ${describe(`${fromLatin1(key)}`)} ${problem}`,
      });
    else {
      const record = writeExample(features);
      this.#records.push(record);
      this.size += record.length;
    }
  }

  take(): ParseEvent[] {
    this.size = 0;
    return [...this.#found.splice(0), { records: this.#records.splice(0) }];
  }

  #addFault(fault: ParseFault): void {
    this.#found.push({ records: this.#records.splice(0) }, fault);
    this.size = BATCH_BYTES;
  }
}

export const webdataset: Format = {
  summary: 'a sample of a WebDataset tar, as an Example',
  extensions: /\.(tar|tgz)$/i,

  recognises: ({ head }) => isTarHeader(head),

  async *read(input: Input, { maxRecordBytes, warn }: ReadContext): AsyncGenerator<ParseEvent> {
    const samples = new SampleCollector(maxRecordBytes);
    for await (const found of readTar(input.pieces, maxRecordBytes)) {
      if ('code' in found) samples.addDamage(found);
      else samples.add(found);
      if (samples.size >= BATCH_BYTES) yield* samples.take();
    }
    samples.endSample();
    yield* samples.take();
    const { count, first } = samples.ignored;
    if (count > 0)
      warn(
        `${input.name}: left out ${formatCount(count, 'file')}, such as ${describe(first)}. Links and names without an extension belong to no sample.`,
      );
  },
};
