// A page, compiled as a bundler resolves it: under the `browser` condition.
import {
  createLoader,
  type Damage,
  type Dataset,
  type LoaderState,
  openDataset,
  openReader,
  type Reader,
  type ReaderOptions,
  type VerifyResult,
  verify,
} from 'arrayrecord';

const options: ReaderOptions = { onDamage: (damage: Damage) => console.warn(damage) };
export const reader: Reader = await openReader(new Blob([]), options);
export const data: Dataset = await openDataset('train@8');
export const state: LoaderState = createLoader(data).state();
export const result: VerifyResult = await verify('train@8');
