// Sends the viewer's files: an ArrayRecord file by ranges, and a TFRecord file by records, and the results of a filter.

import type { IncomingMessage, ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { setImmediate } from 'node:timers/promises';
import { ArrayRecordError, messageOf } from '../base/errors.js';
import { shellWord } from '../base/text.js';
import { identifySource } from '../container/identify.js';
import type { Dataset } from '../dataset/dataset.js';
import { scanMatches } from '../dataset/filter.js';
import type { ShardSet } from '../dataset/shards.js';
import { DatasetView, openDataset } from '../dataset/view.js';
import { isPlainTfRecord } from '../formats/tfrecord/format.js';
import { type Location, nameOf, openSource, type ResolvedLocation } from '../location/open.js';
import { loadLayout } from '../reader/container.js';
import { readerSettings } from '../reader/options.js';
import { fetchRange, type Range, type Source } from '../storage/source.js';
import { LENGTH_BYTES, MAX_POSITIONS, type SearchLine, UNREADABLE } from './served.js';

export interface ViewedFile {
  name: string;
  place: ResolvedLocation;
  bytes: number;
  /** Set for a TFRecord file. */
  records?: Dataset;
}

const PIECE = 4 << 20;

/** A damaged ArrayRecord file passes, since the page can show its damage. */
export async function openViewed(place: ResolvedLocation): Promise<ViewedFile> {
  const refuse = (): never => {
    const name = nameOf(`${place}`);
    const command = `arrayrecord convert ${shellWord(name)} -o corpus.array_record`;
    const reason = `the viewer shows only ArrayRecord files and plain TFRecord files, whose records have positions. Pack it first: ${command}`;
    throw new ArrayRecordError('NOT_ARRAY_RECORD', reason, { path: name });
  };
  const source = await openSource(place, 1).catch((error: unknown) =>
    error instanceof ArrayRecordError && error.code === 'NOT_ARRAY_RECORD' ? refuse() : Promise.reject(error),
  );
  const file = { name: source.name, place, bytes: source.size };
  try {
    if (await isPlainTfRecord(source)) return { ...file, records: await openDataset(place as Location) };
    if ((await identifySource(source)) !== 'riegeli')
      await loadLayout(source, readerSettings({})).catch((error: ArrayRecordError) => {
        if (error.code !== 'CORRUPT') throw error;
      });
    return file;
  } catch (error) {
    if (error instanceof ArrayRecordError && error.code === 'NOT_ARRAY_RECORD') refuse();
    throw error;
  } finally {
    await source.close();
  }
}

/** `undefined` for the whole file, which is also the answer to several ranges (RFC 9110, 14.2). */
function rangeIn(header: string | undefined, size: number): Range | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(header ?? '') ?? [];
  if (!first) return last ? [Math.max(0, size - Number(last)), size] : undefined;
  return [Number(first), last ? Math.min(size, Number(last) + 1) : size];
}

export async function sendFile(source: Source, request: IncomingMessage, response: ServerResponse): Promise<void> {
  const { size } = source;
  const range = rangeIn(request.headers.range, size);
  const [begin, end] = range ?? [0, size];
  if (range && begin >= end) return void response.writeHead(416, { 'content-range': `bytes */${size}` }).end();
  response.writeHead(range ? 206 : 200, {
    'content-type': 'application/octet-stream',
    'content-disposition': 'attachment',
    'content-length': end - begin,
    'accept-ranges': 'bytes',
    etag: `"${size}-${source.modified}"`,
    ...(range ? { 'content-range': `bytes ${begin}-${end - 1}/${size}` } : {}),
  });
  async function* pieces(): AsyncGenerator<Uint8Array> {
    for (let at = begin; at < end; at += PIECE) yield await fetchRange(source, [at, Math.min(end, at + PIECE)]);
  }
  if (request.method === 'HEAD') response.end();
  else await pipeline(pieces, response);
}

/** `list` is the positions, joined by commas. */
export async function sendRecords(data: Dataset, list: string, response: ServerResponse): Promise<void> {
  const positions = list.split(',').map((text) => (/^\d+$/.test(text) ? Number(text) : Infinity));
  if (positions.length > MAX_POSITIONS || positions.some((position) => position >= data.length))
    return void response.writeHead(400).end();
  try {
    const pieces = (await data.getMany(positions)).flatMap((record) => {
      const length = Buffer.alloc(LENGTH_BYTES);
      length.writeUInt32LE(record.length);
      return [length, record];
    });
    response.writeHead(200, { 'content-type': 'application/octet-stream' }).end(Buffer.concat(pieces));
  } catch (error) {
    if (!(error instanceof ArrayRecordError)) throw error;
    const { code, reason, offset, record } = error;
    response
      .writeHead(UNREADABLE, { 'content-type': 'application/json' })
      .end(JSON.stringify({ code, reason, offset, record }));
  }
}

/** It scans for as long as the page listens. */
export async function sendMatches(
  files: readonly ViewedFile[],
  query: URLSearchParams,
  response: ServerResponse,
): Promise<void> {
  const lineOf = (line: SearchLine): string => `${JSON.stringify(line)}\n`;
  async function* lines(): AsyncGenerator<string> {
    let data: Dataset | undefined;
    try {
      data = await openDataset(files.map(({ place }) => place as Location));
      const set = DatasetView.filesOf(data) as ShardSet;
      const stretches = scanMatches(data, query.getAll('where'), (at) => set.schemaAt(at), Number(query.get('start')));
      for await (const stretch of stretches) {
        yield lineOf(stretch);
        await setImmediate();
      }
    } catch (error) {
      yield lineOf({ problem: messageOf(error) });
    } finally {
      await data?.close();
    }
  }
  await pipeline(lines, response.writeHead(200, { 'content-type': 'application/x-ndjson' }));
}
