// Tries group sizes and codecs on an excerpt of a corpus that has not been packed yet.

import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { ArrayRecordError } from '../base/errors.js';
import type { Bytes } from '../base/host.js';
import { type Batch, sizeOf } from '../container/records.js';
import { parseWriterOptions } from '../container/writer-options.js';
import { DatasetView, openDataset } from '../dataset/view.js';
import type { InputReader } from '../formats/input-reader.js';
import { nameOf } from '../location/open.js';
import { filesOf } from '../location/patterns.js';
import { GROUP_CACHE_BYTES } from '../reader/record-array.js';
import { withTemporaryFolder } from '../storage/local/scratch.js';
import { createWriter } from '../writer/create.js';
import { type CorpusExcerpt, excerptOf } from './excerpt.js';
import { batchSizeFor, callFor, rateOfTiming, timeCalls } from './timing.js';

export type TuneGoal = 'random' | 'scan' | 'size';

export interface TuneSetting {
  groupSize: number;
  /** As `--codec` takes it. */
  codec: string;
}

export interface TuneCandidate extends TuneSetting {
  /** Record bytes to file size. */
  ratio: number;
  /** The predicted size of the whole, if that of the input is known. */
  bytes: number | undefined;
  /** Records a second. */
  write: number;
  scan: number;
  random: number;
  batch: number;
}

export interface TuneReport {
  sample: { records: number; bytes: number; isFromStart: boolean };
  candidates: TuneCandidate[];
  recommended: TuneSetting;
}

/** The default comes first. Of settings that are about equal, the earlier wins. */
const SETTINGS: [groupSize: number, codec: string][] = [
  [1, 'zstd'],
  [1, 'snappy'],
  [1, 'uncompressed'],
  [16, 'zstd'],
  [256, 'zstd'],
  [256, 'snappy'],
  [256, 'zstd:9'],
];
const SECONDS = 0.15;
/** The last blocks of a file are padded, by this much on average. */
const PADDING_BYTES = 96 << 10;
const MAX_GROUP_BYTES = 64 << 20;

async function tryOut(
  setting: TuneSetting,
  { records, totalRecordBytes }: CorpusExcerpt,
  path: string,
  signal: AbortSignal,
): Promise<TuneCandidate> {
  const start = performance.now();
  const writer = await createWriter(path, {
    ...parseWriterOptions(setting.codec),
    groupSize: setting.groupSize,
  });
  await writer.writeAll(records);
  await writer.close();
  const write = (1000 * records.length) / (performance.now() - start);
  const [recordBytes, { size }] = [sizeOf(records), await stat(path)];
  const whole = totalRecordBytes ?? 1000 * recordBytes;
  const bytes = Math.round(PADDING_BYTES + ((size - PADDING_BYTES) * (whole + 1)) / (recordBytes + 1));
  const data = await openDataset(path, { signal });
  try {
    // The excerpt fits the cache of decoded groups, and a batch would share its few groups. Neither holds for a large corpus.
    const isLarge = whole > GROUP_CACHE_BYTES;
    const batchSize = batchSizeFor(
      isLarge ? Math.ceil(records.length / setting.groupSize / 4) : records.length,
      recordBytes,
    );
    const rates: number[] = [];
    for (const pattern of ['sequential', 'random', 'batched'] as const) {
      const read = callFor(
        pattern,
        data,
        pattern === 'batched' ? batchSize : batchSizeFor(records.length, recordBytes),
      );
      const call = (): Promise<Batch> => {
        if (isLarge && setting.groupSize > 1) DatasetView.filesOf(data)?.groups.clear();
        return read();
      };
      await timeCalls(call, SECONDS / 3);
      rates.push(rateOfTiming(await timeCalls(call, SECONDS)));
    }
    const [scan, random, batch] = rates;
    return {
      ...setting,
      ratio: whole / bytes,
      bytes: totalRecordBytes === undefined ? undefined : bytes,
      write,
      scan,
      random,
      batch,
    };
  } finally {
    await data.close();
  }
}

/** The smallest of those that are fast enough for the goal. A later one must be 5% smaller to win. @internal */
export function recommend(candidates: readonly TuneCandidate[], goal: TuneGoal): TuneSetting {
  const bestScan = Math.max(...candidates.filter(({ codec }) => codec !== 'uncompressed').map(({ scan }) => scan));
  const isFastEnough = ({ random, scan }: TuneCandidate): boolean =>
    goal === 'size' || (goal === 'random' ? random >= candidates[0].random / 2 : scan >= bestScan / 2);
  const margin = goal === 'size' ? 1 : 1.05;
  const { groupSize, codec } = candidates
    .filter(isFastEnough)
    .reduce((best, each) => (each.ratio > margin * best.ratio ? each : best));
  return { groupSize, codec };
}

/** Turns records into those that would be packed. */
export type ExcerptEncoder = (records: Bytes[]) => Promise<Bytes[]>;

async function encoded(
  { records: stored, totalRecordBytes, isFromStart }: CorpusExcerpt,
  encode: ExcerptEncoder,
): Promise<CorpusExcerpt> {
  const records = await encode(stored);
  const scale = sizeOf(records) / Math.max(1, sizeOf(stored));
  return { records, isFromStart, totalRecordBytes: totalRecordBytes && Math.round(totalRecordBytes * scale) };
}

/** It works in the temporary folder, and leaves nothing there. */
export async function tune(
  inputs: readonly string[],
  inputReader: InputReader,
  goal: TuneGoal,
  encode: ExcerptEncoder | undefined,
  onShare: (share: number) => void,
): Promise<TuneReport> {
  const [locations] = await inputReader.expand([await filesOf('tune', inputs)]);
  const stored = await excerptOf(locations, inputReader);
  const excerpt = encode ? await encoded(stored, encode) : stored;
  const { records, isFromStart } = excerpt;
  if (records.length === 0)
    throw new ArrayRecordError('BAD_INPUT', 'it holds no records, so there is nothing to try.', {
      path: nameOf(inputs[0]),
    });
  const bytes = sizeOf(records);
  const largestGroup = Math.max(1, Math.floor((MAX_GROUP_BYTES * records.length) / (bytes + 1)));
  const signal = inputReader.context.signal ?? new AbortController().signal;
  const candidates: TuneCandidate[] = [];
  await withTemporaryFolder(async (folder) => {
    // The default is tried twice, since the first try also compiles the code.
    for (const [i, [groupSize, codec]] of [SETTINGS[0], ...SETTINGS].entries()) {
      const tried = await tryOut(
        { groupSize: Math.min(groupSize, largestGroup), codec },
        excerpt,
        join(folder, 'excerpt'),
        signal,
      );
      if (i > 0) candidates.push(tried);
      onShare(i / SETTINGS.length);
    }
  });
  return {
    sample: { records: records.length, bytes, isFromStart },
    candidates,
    recommended: recommend(candidates, goal),
  };
}
