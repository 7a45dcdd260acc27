import { formatBytes } from '../../base/text.js';
import type { FileInfo } from '../../inspect/file-info.js';
import type { Corpus } from './corpus.js';
import { byId, foldedText, grouped, make, terms } from './dom.js';

const MAX_VALUES = 4;

/** The distinct values of a field across the files. */
function across(infos: readonly FileInfo[], field: (info: FileInfo) => string | undefined): string {
  const values = [...new Set(infos.flatMap((info) => field(info) ?? []))];
  return values.slice(0, MAX_VALUES).join(', ') + (values.length > MAX_VALUES ? ', …' : '');
}

export function showSummary(corpus: Corpus): void {
  const { infos, data } = corpus;
  const [bytes, recordBytes] = [corpus.total('bytes'), corpus.total('recordBytes')];
  byId('summary').replaceChildren(
    ...terms([
      ['Records', grouped(data.length)],
      ...(infos.length > 1 ? [['Files', grouped(infos.length)] as const] : []),
      ['Stored', formatBytes(bytes)],
      ['Unpacked', formatBytes(recordBytes)],
      ['Ratio', (recordBytes / bytes).toFixed(2)],
      [
        'Codec',
        across(infos, ({ codec, writerOptions, format }) =>
          format === 'tfrecord'
            ? 'none (TFRecord)'
            : (/\b(zstd|brotli):-?\d+/.exec(writerOptions)?.[0] ?? codec ?? 'unknown'),
        ),
      ],
      ['Group size', across(infos, ({ groupSize }) => grouped(groupSize || 1))],
    ]),
  );
  const keys = [...new Set(infos.flatMap(({ metadata }) => Object.keys(metadata)))];
  const valueAt = (key: string): string =>
    across(infos, ({ metadata }) => (Object.hasOwn(metadata, key) ? metadata[key] : undefined));
  const pairs = terms(keys.map((key) => [key, foldedText(valueAt(key), 120)]));
  byId('metadata').replaceChildren(
    ...(keys.length > 0 ? [make('h2', 'later', 'Metadata'), make('dl', '', ...pairs)] : []),
  );
}
