// Our own rates across codecs and group sizes, for choosing settings.

import type { Fixtures } from './fixtures.js';
import type { Work } from './trial.js';

export interface SweepPoint {
  codec: string;
  groupSize: number;
  /** The file's size, as a share of the records' own. */
  size: number;
  /** Records a second. */
  scan: number;
  single: number;
}

export const GROUP_SIZES = [1, 4, 16, 64];
export const SWEPT_CODECS = ['uncompressed', 'snappy', 'zstd:3', 'brotli:6'];

export async function sweep(fixtures: Fixtures): Promise<SweepPoint[]> {
  const points: SweepPoint[] = [];
  for (const codec of SWEPT_CODECS) {
    for (const groupSize of GROUP_SIZES) {
      const options = groupSize === 1 ? codec : `group_size:${groupSize},${codec}`;
      const rate = async (work: Work): Promise<number> =>
        (await fixtures.run({ corpus: 'text', options, work }, 'ours')).rate;
      const size = await fixtures.sizeShare({ corpus: 'text', options, work: 'scan' });
      points.push({ codec, groupSize, size, scan: await rate('scan'), single: await rate('single') });
    }
  }
  return points;
}
