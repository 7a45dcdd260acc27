/// <reference lib="esnext.disposable" preserve="true" />
export { ArrayRecordError, type ErrorCode } from './base/errors.js';
export type { CodecName } from './compress/codec.js';
export type { Dataset, DatasetOptions, Key, SampleOptions, SeedOptions, StratifiedOptions } from './dataset/dataset.js';
export { type KeyIndex, type KeyIndexOptions, openKeyIndex } from './dataset/keys/key-index.js';
export {
  createLoader,
  type Loader,
  type LoaderOptions,
  type LoaderSource,
  type WeightedSource,
} from './dataset/loader.js';
export type { LoaderState } from './dataset/loader-state.js';
export type { DatasetPart, Selection } from './dataset/patterns.js';
export { shardStream, shuffleStream } from './dataset/streams.js';
export { openDataset } from './dataset/view.js';
export type { Damage } from './format/damage.js';
export { decodeExample, decodeSequenceExample, type SequenceExample } from './interop/example/decode.js';
export { encodeExample, encodeSequenceExample } from './interop/example/encode.js';
export type {
  Feature,
  FeatureDescription,
  FeatureInput,
  Features,
  FeatureType,
  SequenceDescription,
} from './interop/example/types.js';
export type { FormatOptions } from './interop/options.js';
export type { InputOptions, OnInvalid } from './interop/reading.js';
export type { FormatName } from './interop/table.js';
export type { BatchOptions } from './reader/batches.js';
export type { Access, ReaderOptions } from './reader/options.js';
export { type PackedRecords, releasePacked } from './reader/packed.js';
export { openReader, type Reader } from './reader/reader.js';
export type { OnDamage } from './reader/skipping.js';
export type { RemoteOptions } from './storage/remote/options.js';
export type { Location, RangeSource } from './storage/source.js';
export type { Backend, BackendUsed } from './tools/backend.js';
export { type ConvertOptions, type ConvertResult, convert } from './tools/convert.js';
export {
  type Crc32cBatchResult,
  crc32c,
  crc32cBatch,
  crc32cCombine,
  crc32cMask,
  crc32cUnmask,
} from './tools/crc32c.js';
export type { FileInfo } from './tools/file-info.js';
export { type InspectOptions, inspect } from './tools/inspect.js';
export { type MergeOptions, type MergeResult, merge } from './tools/merge.js';
export type { Progress, RunOptions } from './tools/progress.js';
export type { WriteResult } from './tools/record-output.js';
export { type ReadRecordsOptions, readRecords, type WriteRecordsOptions, writeRecords } from './tools/records.js';
export { type RecoverOptions, type RecoverResult, recover } from './tools/recover.js';
export { type FileReport, type VerifyOptions, type VerifyResult, verify } from './tools/verify/verify.js';
export { createWriter } from './writer/create.js';
export type { WriterOptions } from './writer/options.js';
export type { RecordInput, Writer } from './writer/writer.js';
