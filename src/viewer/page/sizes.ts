// The histogram of record sizes, from a sample that fetches little of a file of any size.

import { ignore } from '../../base/async.js';
import { formatBytes, formatCount } from '../../base/text.js';
import { readChunkHeader } from '../../container/chunk.js';
import { BEGIN, END } from '../../engine/decode.js';
import { JobGroup, JobQueue } from '../../engine/scheduler.js';
import { ChunkList } from '../../reader/chunk-list.js';
import { runReads } from '../../storage/source.js';
import type { Corpus } from './corpus.js';
import { make } from './dom.js';

const MAX_SAMPLED_CHUNKS = 160;
/** The stored bytes to spend on groups, of which at least one is read. */
const GROUP_BUDGET = 128 * 1024;
/** More at once would let the reader merge requests, and fetch what lies between. */
const AT_ONCE = 4;
const BINS = 20;

/** The sizes in the chunk of a position. A chunk of one record states its size in its header. */
async function sizesAround(corpus: Corpus, position: number): Promise<number[]> {
  const { file, record } = corpus.placeOf(position);
  if (corpus.entries[file].served) return (await corpus.data.getMany([position])).map(({ length }) => length);
  const container = corpus.containerOf(file);
  const { groupSize } = container;
  const [list, jobs] = [new ChunkList([container], 1), new JobGroup(new JobQueue(0))];
  list.add(0, Math.floor(record / groupSize));
  await list.locate(jobs);
  if (groupSize === 1) {
    const header = await runReads(container.source, readChunkHeader(list.plan[BEGIN], list.plan[END]));
    return header ? [header.decodedSize] : [];
  }
  const { offsets, faults } = await list.decode(0, 1, Infinity, jobs, true);
  return faults.length > 0 ? [] : Array.from(offsets.subarray(1), (end, i) => end - offsets[i]);
}

async function sampleSizes(corpus: Corpus): Promise<number[]> {
  const { data } = corpus;
  // A served record has no header to give its size, and so costs as much as a group.
  const chunks = corpus.infos.reduce((sum, info) => sum + (info.chunks || info.records), 0);
  const affordable =
    corpus.total('chunks') === data.length ? chunks : Math.floor((GROUP_BUDGET * chunks) / corpus.total('bytes'));
  const sample = data.sample(Math.min(chunks, MAX_SAMPLED_CHUNKS, Math.max(1, affordable)));
  const byChunk = new Map<string, number>();
  for (let i = 0; i < sample.length; i++) {
    const { file, record } = corpus.placeOf(sample.sourceIndex(i));
    byChunk.set(`${file} ${Math.floor(record / (corpus.infos[file].groupSize || 1))}`, sample.sourceIndex(i));
  }
  const positions = byChunk.values();
  const found: number[][] = [];
  const work = async (): Promise<void> => {
    for (const position of positions) found.push((await sizesAround(corpus, position).catch(ignore)) ?? []);
  };
  await Promise.all(Array.from({ length: AT_ONCE }, work));
  return found.flat().sort((a, b) => a - b);
}

export async function sizesFigure(corpus: Corpus): Promise<Node[]> {
  const sizes = await sampleSizes(corpus);
  if (sizes.length === 0) return [make('figcaption', '', 'There are no records to measure.')];
  const [min, median, max] = [sizes[0], sizes[sizes.length >> 1], sizes[sizes.length - 1]];
  const basis = `${sizes.length === corpus.data.length ? 'all' : 'a sample of'} ${formatCount(sizes.length, 'record')}`;
  if (min === max) return [make('figcaption', '', `${formatBytes(min)} each, in ${basis}.`)];

  const isWide = max > 16 * (min + 1);
  const [scale, unscale] = isWide ? [Math.log1p, Math.expm1] : [Number, Number];
  const bins = Math.min(BINS, max - min + 1);
  const step = (scale(max) - scale(min)) / bins;
  const counts = new Array<number>(bins).fill(0);
  for (const size of sizes) counts[Math.min(bins - 1, Math.floor((scale(size) - scale(min)) / step))]++;
  const edge = (bin: number): string => formatBytes(unscale(scale(min) + bin * step));
  const bars = counts.map((count, bin) => {
    const bar = Object.assign(make('div'), {
      title: `${edge(bin)} to ${edge(bin + 1)}: ${formatCount(count, 'record')}`,
    });
    bar.style.height = `${(100 * count) / Math.max(...counts)}%`;
    return bar;
  });
  const chart = Object.assign(make('div', 'bars', ...bars), { role: 'img', ariaLabel: 'A histogram of record sizes' });
  const labels = [formatBytes(min), isWide ? 'log scale' : '', formatBytes(max)].map((text) => make('span', '', text));
  return [
    chart,
    make('div', 'axis quiet', ...labels),
    make('figcaption', '', `Median ${formatBytes(median)}, in ${basis}.`),
  ];
}
