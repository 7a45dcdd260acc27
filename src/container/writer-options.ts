// Google's option string, as callers pass it and as the footer stores it.

import {
  checkChoice,
  checkInteger,
  checkParallelism,
  checkSize,
  numberIn,
  splitOptionString,
} from '../base/options.js';
import type { CodecName, Compression } from '../compress/codec.js';
import { CODEC_NAMES, CODECS } from '../compress/codecs.js';

export const MAX_GROUP_SIZE = 2 ** 31 - 1;

interface StringOptions {
  groupSize?: number;
  codec?: CodecName;
  level?: number;
  windowLog?: number;
  maxParallelism?: number | 'auto';
}

function checkFlag(key: string, value: string): void {
  if (value !== '') checkChoice(key, value, ['true', 'false']);
}

function checkEmpty(key: string, value: string): void {
  if (value !== '') throw new TypeError(`${key} takes no value; got ${JSON.stringify(value)}.`);
}

/** Options that Google's writer takes and that change nothing here. They are still checked. */
const WITHOUT_EFFECT: Record<string, (key: string, value: string) => unknown> = {
  default: checkEmpty,
  transpose: checkFlag,
  pad_to_block_boundary: checkFlag,
  transpose_bucket_size: (key, value) => value === 'auto' || checkSize(key, value, 1),
  saturation_delay_ms: (key, value) => checkInteger(key, numberIn(value), 1),
};

const KEYS = ['group_size', ...CODEC_NAMES, 'window_log', 'max_parallelism', ...Object.keys(WITHOUT_EFFECT)];

function parseCodec(options: StringOptions, codec: CodecName, value: string): void {
  if (options.codec) throw new TypeError(`The writer options name two codecs, ${options.codec} and ${codec}.`);
  options.codec = codec;
  const { levels } = CODECS[codec];
  if (value === '') return;
  if (levels) options.level = checkInteger(`The ${codec} level`, numberIn(value), levels.min, levels.max);
  else if (codec === 'snappy') checkInteger('The snappy level', numberIn(value), 1, 2);
  else checkEmpty(codec, value);
}

export function parseWriterOptions(text: string): StringOptions {
  const options: StringOptions = {};
  for (const [key, value] of splitOptionString('writer', text, KEYS)) {
    if (key === 'group_size') options.groupSize = checkInteger(key, numberIn(value), 1, MAX_GROUP_SIZE);
    else if (key === 'max_parallelism') options.maxParallelism = checkParallelism(key, numberIn(value));
    else if (key in CODECS) parseCodec(options, key as CodecName, value);
    else if (key !== 'window_log') WITHOUT_EFFECT[key](key, value);
    else if (value !== 'auto') options.windowLog = checkInteger(key, numberIn(value), 10, 31);
  }
  return options;
}

/** The last result is cached, because all shards of a set store the same string. */
let lastParsed: { text: string; options: StringOptions } | undefined;

/** Parses a file's option string. It may be from a newer writer, so items that do not parse are skipped. */
export function parseStoredOptions(text: string): Readonly<StringOptions> {
  if (lastParsed?.text === text) return lastParsed.options;
  const options: StringOptions = {};
  for (const item of text.split(',')) {
    try {
      Object.assign(options, parseWriterOptions(item));
    } catch {}
  }
  lastParsed = { text, options };
  return options;
}

/** The group size that a file was written with. For a single chunk, only the stored options tell that. */
export function groupSizeOf(file: { length: number; groupSize: number; writerOptions: string }): number {
  const { length, groupSize, writerOptions } = file;
  return length > groupSize ? groupSize : Math.max(length, parseStoredOptions(writerOptions).groupSize ?? groupSize);
}

/** `max_parallelism` is always 1, so that the file's bytes do not depend on the threads that wrote it. */
export function formatWriterOptions(groupSize: number, { codec, level, windowLog }: Compression): string {
  return [
    `group_size:${groupSize},transpose:false,pad_to_block_boundary:false`,
    CODECS[codec].levels ? `${codec}:${level}` : codec,
    ...(windowLog === undefined ? [] : [`window_log:${windowLog}`]),
    'max_parallelism:1',
  ].join(',');
}
