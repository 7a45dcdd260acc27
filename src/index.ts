/// <reference lib="esnext.disposable" preserve="true" />
export { ArrayRecordError, type ErrorCode } from './base/errors.js';
export type { CodecName } from './compress/codec.js';
export type { FormatName } from './interop/formats.js';
export type { BatchOptions } from './reader/batches.js';
export type { Access, ReaderOptions } from './reader/options.js';
export { openReader, type Reader } from './reader/reader.js';
export type { Location, RangeSource } from './storage/source.js';
export { type ConvertOptions, type ConvertResult, convert } from './tools/convert.js';
export { type FileInfo, inspect } from './tools/inspect.js';
export type { Progress, RunOptions } from './tools/progress.js';
export type { WriterOptions } from './writer/options.js';
export { createWriter, type RecordInput, type Writer } from './writer/writer.js';
