// The entry for the `browser` export condition. It has the read-only part of the API.
export { ArrayRecordError } from '../base/errors.js';
export { releasePacked } from '../container/records.js';
export { createLoader } from '../dataset/loader.js';
export { shardStream, shuffleStream } from '../dataset/streams.js';
export { openDataset } from '../dataset/view.js';
export { crc32c, crc32cBatch, crc32cCombine, crc32cMask, crc32cUnmask } from '../integrity/crc32c.js';
export { verify } from '../integrity/verify.js';
export { openReader } from '../reader/reader.js';
export { decodeExample, decodeSequenceExample } from '../rows/decode-example.js';
export { decodeExamples } from '../rows/decode-examples.js';
export { encodeExample, encodeSequenceExample } from '../rows/encode-example.js';
