import { ArrayRecordError } from '../base/errors.js';
import { describe } from '../base/options.js';
import { isReadOnly, splitWrapper, type Wrapper } from '../compress/wrappers.js';
import { ADVICE, identify } from '../container/identify.js';
import { splitShardSuffix } from '../location/shard-names.js';
import { arrayRecord } from './array-record.js';
import { arrow } from './arrow/format.js';
import { bagz } from './bagz.js';
import { type Format, type FormatKey, fromFlag, type Input } from './common/format.js';
import { refuseCompressed } from './common/text.js';
import { csv } from './csv/format.js';
import { delimited, delimitedU32be, delimitedU32le, delimitedU64le, fixed } from './delimited.js';
import { files } from './files.js';
import { json } from './json/format.js';
import { jsonl } from './json/lines.js';
import { leveldbLog } from './leveldb-log.js';
import { lines } from './lines.js';
import { parquet } from './parquet/format.js';
import { pngStream } from './png-stream.js';
import { protostream } from './protostream.js';
import { riegeli } from './riegeli.js';
import { tfrecord } from './tfrecord/format.js';
import { webdataset } from './webdataset/format.js';

/** Detection tries the formats in this order. */
const TABLE = {
  riegeli,
  array_record: arrayRecord,
  bagz,
  tfrecord,
  'leveldb-log': leveldbLog,
  parquet,
  arrow,
  'png-stream': pngStream,
  webdataset,
  protostream,
  delimited,
  'delimited-u32le': delimitedU32le,
  'delimited-u32be': delimitedU32be,
  'delimited-u64le': delimitedU64le,
  fixed,
  jsonl,
  json,
  csv,
  lines,
  files,
};

export type FormatName = keyof typeof TABLE;

export const FORMATS: Readonly<Record<FormatName, Format>> = TABLE;
export const FORMAT_NAMES = Object.keys(FORMATS) as FormatName[];

/** The formats whose files are also ordinary documents, images or archives. A folder of those is packed as files. */
const PLAIN_FORMATS: readonly (FormatName | undefined)[] = [
  undefined,
  'lines',
  'json',
  'png-stream',
  'webdataset',
  'bagz',
];

/** A name without its `.gz` and its shard's number, which tools put in either order. */
export function splitName(name: string): { stem: string; wrapper?: Wrapper } {
  const outer = splitWrapper(name);
  const { stem } = splitShardSuffix(outer.stem);
  return outer.wrapper ? { ...outer, stem } : splitWrapper(stem);
}

export function formatByName(name: string): FormatName | undefined {
  const { stem } = splitName(name);
  return FORMAT_NAMES.find((format) => FORMATS[format].extensions?.test(stem));
}

/** Whether a file's name makes its folder a dataset. */
export function isDataFileName(name: string): boolean {
  return !PLAIN_FORMATS.includes(formatByName(name));
}

/** Whether a file keeps a folder of several kinds from being packed as files. Programs rely on Arrow, xz and bzip2 not doing so. */
export function preventsPackingAsFiles(name: string): boolean {
  return isDataFileName(name) && formatByName(name) !== 'arrow' && !isReadOnly(splitName(name).wrapper);
}

/** A folder that is a dataset has been replaced with its files, by a caller that reads several inputs. */
function formatOfFolder(
  { name: path, folder = [] }: Input,
  stated: FormatName | undefined,
  key: FormatKey,
): FormatName {
  const corpus = stated ? undefined : folder.find(({ name }) => preventsPackingAsFiles(name));
  if (stated ? stated === 'files' : !corpus && folder.length > 0) return 'files';
  if (folder.length === 0)
    throw new ArrayRecordError('BAD_INPUT', 'this is a directory without files. Check the path.', { path });
  const cause = corpus ? `, and ${describe(corpus.name)} in it seems to hold records of its own` : '';
  const reason = `this is a directory${cause}. Name the files inside it, or pass ${fromFlag('files', key)} to make each of them one record.`;
  throw new ArrayRecordError('BAD_INPUT', reason, { path });
}

/** The content decides first, then the extension. */
export async function detectFormat(input: Input): Promise<FormatName | undefined> {
  for (const format of FORMAT_NAMES) if (await FORMATS[format].recognises?.(input)) return format;
  return formatByName(input.name);
}

/** `stated` overrides what the input seems to be. */
export async function formatOfInput(input: Input, stated: FormatName | undefined, key: FormatKey): Promise<FormatName> {
  if (input.folder) return formatOfFolder(input, stated, key);
  const kind = identify(input.head);
  // A Git LFS pointer is valid text, and would otherwise be packed without a warning.
  if (kind === 'lfs') throw new ArrayRecordError('BAD_INPUT', ADVICE.lfs, { path: input.name });
  const format = stated ?? (await detectFormat(input));
  if (format) return format;
  refuseCompressed(input);
  const advice = kind === 'empty' || kind === 'zeros' ? ` Note that ${ADVICE[kind]}` : '';
  const reason = `neither its content nor its name tells its format. Pass --from (\`${key}\`) with one of ${FORMAT_NAMES.join(', ')}.${advice}`;
  throw new ArrayRecordError('BAD_INPUT', reason, { path: input.name });
}
