import type { Dataset, DatasetOptions } from '../dataset/dataset.js';
import type { KeyIndex } from '../dataset/keys/key-index.js';
import { type Location, sourceAsLocation } from '../location/open.js';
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

/** A file argument as a reader needs it. Standard input is saved to a temporary file first. */
export async function seekable(file: string, signal?: AbortSignal): Promise<Location> {
  if (file !== '-') return file;
  const [{ openInput }, { spool }] = await Promise.all([
    import('../formats/common/input.js'),
    import('../formats/common/spool.js'),
  ]);
  return sourceAsLocation(await spool(await openInput(file, { signal })));
}

/** File arguments as one array of records. */
export async function openFiles(files: readonly string[], options: DatasetOptions): Promise<Dataset> {
  const { openDataset } = await import('../dataset/view.js');
  return openDataset(await Promise.all(files.map((file) => seekable(file, options.signal))), options);
}
