/// <reference lib="esnext.disposable" preserve="true" />
export { ArrayRecordError, type ErrorCode } from './base/errors.js';
export type { Bytes } from './base/host.js';
export type { Progress, RunOptions } from './base/options.js';
export type { CodecName } from './compress/codec.js';
export type { Damage } from './container/damage.js';
export { type PackedRecords, releasePacked } from './container/records.js';
export { type ConvertOptions, type ConvertResult, convert } from './convert/convert.js';
export { type MergeOptions, type MergeResult, merge } from './convert/merge.js';
export { type ReadRecordsOptions, readRecords, type WriteRecordsOptions, writeRecords } from './convert/records.js';
export type {
  Dataset,
  DatasetOptions,
  ExcludeOptions,
  LabelOptions,
  PassOptions,
  SampleOptions,
  StratifiedOptions,
  Stratum,
} from './dataset/dataset.js';
export { type KeyIndex, type KeyIndexOptions, openKeyIndex } from './dataset/keys/key-index.js';
export type { LoaderState } from './dataset/loader.js';
export {
  createLoader,
  type Loader,
  type LoaderOptions,
  type LoaderSource,
  type WeightedSource,
} from './dataset/loader.js';
export type { SeedOptions } from './dataset/permutation.js';
export { shardStream, shuffleStream } from './dataset/streams.js';
export { openDataset } from './dataset/view.js';
export type { FormatOptions } from './formats/common/format.js';
export type { WriteResult } from './formats/destination.js';
export type { InputOptions, OnInvalid } from './formats/input-reader.js';
export type { FormatName } from './formats/table.js';
export type { FileInfo } from './inspect/file-info.js';
export { type InspectOptions, inspect } from './inspect/inspect.js';
export type { Backend, BackendUsed } from './integrity/crc-runner.js';
export {
  type Crc32cBatchResult,
  crc32c,
  crc32cBatch,
  crc32cCombine,
  crc32cMask,
  crc32cUnmask,
} from './integrity/crc32c.js';
export { recover } from './integrity/recover.js';
export type { RecoverOptions, RecoverResult } from './integrity/recover-options.js';
export { type FileReport, type VerifyOptions, type VerifyResult, verify } from './integrity/verify.js';
export type { Location } from './location/open.js';
export type { DatasetPart, Selection } from './location/patterns.js';
export type { BatchOptions } from './reader/batches.js';
export type { Access, OnDamage, ReaderOptions } from './reader/options.js';
export { openReader, type Reader } from './reader/reader.js';
export { decodeExample, decodeSequenceExample, type SequenceExample } from './rows/decode-example.js';
export { decodeExamples } from './rows/decode-examples.js';
export { encodeExample, encodeSequenceExample } from './rows/encode-example.js';
export type {
  Columns,
  Feature,
  FeatureDescription,
  FeatureInput,
  Features,
  FeatureType,
  ListColumn,
  SequenceDescription,
} from './rows/features.js';
export type { Key } from './rows/keys.js';
export type { RemoteOptions } from './storage/remote/address.js';
export type { RangeSource } from './storage/source.js';
export type { RecordInput, Writer } from './writer/container-writer.js';
export { createWriter } from './writer/create.js';
export type { WriterOptions } from './writer/options.js';
