// What the server reads for the page: the records of a TFRecord file, and the matches of a filter.

import { readUint32 } from '../../base/bytes.js';
import { ArrayRecordError } from '../../base/errors.js';
import type { Bytes } from '../../base/host.js';
import type { MatchedStretch } from '../../dataset/filter.js';
import { FRAME_SIZE } from '../../formats/tfrecord/format.js';
import type { FileInfo } from '../../inspect/file-info.js';
import type { SequentialFile } from '../../reader/record-array.js';
import { LENGTH_BYTES, MAX_POSITIONS, type SearchLine, UNREADABLE } from '../served.js';

export interface ServedRecords {
  url: string;
  records: number;
  bytes: number;
}

/** A scan asks for about this many bytes at a time. */
const SCAN_BYTES = 1 << 20;

export function servedRecords(name: string, { url, records: length, bytes }: ServedRecords): SequentialFile {
  async function fetchSome(positions: readonly number[]): Promise<Bytes[]> {
    const reply = await fetch(`${url}?at=${positions.join()}`, { cache: 'no-store' });
    if (reply.status === UNREADABLE) {
      const { code, reason, ...place } = await reply.json();
      throw new ArrayRecordError(code, reason, { ...place, path: name });
    }
    if (!reply.ok) throw new ArrayRecordError('IO', `the server refused (${reply.status}).`, { path: name });
    const body = new Uint8Array(await reply.arrayBuffer());
    let end = 0;
    return positions.map(() => {
      const start = end + LENGTH_BYTES;
      end = start + readUint32(body, end);
      return body.slice(start, end) as Bytes;
    });
  }
  return {
    name,
    length,
    async getMany(positions): Promise<Bytes[]> {
      const found: Bytes[] = [];
      for (let at = 0; at < positions.length; at += MAX_POSITIONS)
        found.push(...(await fetchSome(positions.slice(at, at + MAX_POSITIONS))));
      return found;
    },
    async *scan(start, end): AsyncGenerator<Bytes[]> {
      const step = Math.min(MAX_POSITIONS, Math.ceil((SCAN_BYTES * length) / bytes));
      for (let at = start; at < end; at += step)
        yield await fetchSome(Array.from({ length: Math.min(step, end - at) }, (_, i) => at + i));
    },
    close: async () => {},
  };
}

export function servedInfo(path: string, { records, bytes }: ServedRecords): FileInfo {
  const recordBytes = bytes - FRAME_SIZE * records;
  const unknown = {
    chunks: 0,
    groupSize: 0,
    codec: null,
    writerOptions: '',
    metadata: {},
    extras: [],
    fingerprint: null,
  };
  return { path, format: 'tfrecord', records, bytes, recordBytes, ratio: recordBytes / bytes, ...unknown };
}

export async function* servedMatches(
  where: readonly string[],
  start: number,
  signal: AbortSignal,
): AsyncGenerator<MatchedStretch> {
  const query = new URLSearchParams([...where.map((condition) => ['where', condition]), ['start', `${start}`]]);
  const { ok, status, body } = await fetch(`matches?${query}`, { signal, cache: 'no-store' });
  if (!ok || !body) throw new Error(`The server refused the filter (${status}).`);
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = '';
  for (let next = await reader.read(); !next.done; next = await reader.read()) {
    const lines = (rest + next.value).split('\n');
    rest = lines.pop() as string;
    for (const line of lines.map((text): SearchLine => JSON.parse(text))) {
      if ('problem' in line) throw new Error(line.problem);
      yield line;
    }
  }
}
