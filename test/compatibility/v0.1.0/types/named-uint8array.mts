// Code that names the type Uint8Array, which docs/upgrading.md says still compiles.
import { createLoader, type Dataset, type Loader, openDataset, openKeyIndex } from 'arrayrecord';

const data: Dataset<Uint8Array> = await openDataset('a');
export const loader: Loader<Uint8Array> = createLoader(data);
await openKeyIndex(data, { key: (record: Uint8Array) => record.length });
