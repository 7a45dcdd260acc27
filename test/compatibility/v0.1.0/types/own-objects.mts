// Mocks of the other interfaces, and of results. The key index returns Buffers, as docs/upgrading.md asks.
import type * as ar from 'arrayrecord';

const done = async (): Promise<void> => {};

export const writer: ar.Writer = {
  write: done,
  writeAll: done,
  flush: async () => 0,
  close: done,
  abort: done,
  [Symbol.asyncDispose]: done,
};

export const index: ar.KeyIndex = {
  path: '',
  missing: 0,
  get: async () => Buffer.from('a'),
  getAll: async () => [Buffer.from('a')],
  has: async () => true,
  getFeature: done,
  rebuild: done,
  close: done,
  [Symbol.asyncDispose]: done,
};

const state: ar.LoaderState = { version: 1, seed: 0, shuffle: true, lengths: [1], weights: [1], taken: [0] };
export const loader: ar.Loader<string> = {
  state: () => state,
  async *[Symbol.asyncIterator]() {
    yield ['a'];
  },
};

const written: ar.WriteResult = { records: 0, recordBytes: 0, bytes: 0 };
const damage: ar.Damage = { start: 0, end: 1, firstRecord: null, records: null, reason: '' };
const report: ar.FileReport = {
  path: '',
  ok: false,
  format: null,
  method: null,
  backend: 'gpu+cpu',
  damage: [damage],
  records: null,
  bytes: null,
  crc32c: null,
};
export const converted: ar.ConvertResult = written;
export const merged: ar.MergeResult = { ...written, copied: 0 };
export const recovered: ar.RecoverResult = { ...written, lost: [damage], guide: 'footer' };
export const verified: ar.VerifyResult = { ok: false, files: [report] };
export const progress: ar.Progress = { records: 0, bytes: 0, totalBytes: undefined };
export const info: ar.FileInfo = {
  ...written,
  path: '',
  format: 'array_record',
  ratio: 1,
  chunks: 0,
  groupSize: 1,
  codec: null,
  writerOptions: '',
  metadata: {},
  extras: [],
  fingerprint: null,
};
export const example: ar.SequenceExample = {
  context: { a: [new Uint8Array()] },
  featureLists: { b: [new Float32Array()] },
};
export const backends: ar.Backend[] = ['auto', 'cpu', 'gpu'];
export const codes: ar.ErrorCode[] = [
  'NOT_ARRAY_RECORD',
  'INCOMPLETE',
  'CORRUPT',
  'CHANGED',
  'UNSUPPORTED',
  'LIMIT',
  'BAD_INPUT',
  'CLOSED',
  'IO',
];
