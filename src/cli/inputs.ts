import type { Dataset } from '../dataset/dataset.js';
import type { KeyIndex } from '../dataset/keys/key-index.js';
import { byRecords, withProgressBar } from './progress-bar.js';

/** Opens a key index, with a progress bar if it has to be built. The dataset's signal ends that. */
export async function openKeys(
  data: Dataset,
  key: string,
  path: string | undefined,
  rebuild = false,
): Promise<KeyIndex> {
  const { openKeyIndex } = await import('../dataset/keys/key-index.js');

  return withProgressBar(async (onProgress) => {
    let wasBuilt = false;
    const report: ReturnType<typeof byRecords> = (progress) => {
      wasBuilt = true;
      byRecords(onProgress)(progress);
    };
    const index = await openKeyIndex(data, { key, path, onProgress: report });
    if (rebuild && !wasBuilt) await index.rebuild();
    return index;
  });
}
