// Command lines for 0.1.0. Each runs in a new copy of stored.tar.gz, and $URL is a server of the same files.
// `prose` marks output that is for people, and `varies` names JSON fields whose type alone is compared.

const REMOTE = '-H X-Key:open --header X-Other:1 --timeout 20 --retries 1 --max-requests 4 --cache-size 8M';
const CSV = '--from csv --encoding windows-1252 --delimiter ; --header-row 2 --no-quotes --number-columns n';

/** Inputs that each need the flags beside them. */
const INPUTS = [
  `table.dat ${CSV} --skip-invalid --max-chunk-bytes 1M`,
  'like-gzip.bin --from fixed --record-size 4 --no-unwrap',
  'tagged.protostream --tag ROW',
  `$URL/zstd.array_record ${REMOTE}`,
];

/** The size of a new file depends on the codec's library and on the indexes that it holds. */
const NEW_SIZE = { varies: ['bytes'] };
const PROSE = { prose: true };
const TIMINGS = { varies: ['recordsPerSecond', 'bytesPerSecond', 'p50', 'p90', 'p99', 'settings'] };

const table = [
  ['--version', PROSE],
  ['-V', PROSE],
  ['--help', PROSE],
  ['-h', PROSE],
  ['help convert', PROSE],
  ['formats', PROSE],

  ...INPUTS.map((input) => `convert ${input} -o out.array_record`),
  [
    'convert rows.jsonl.gz rows.jsonl --output out --json --codec brotli:9 --group-size 7 --metadata a=1 --metadata b=2=3',
    NEW_SIZE,
  ],
  'convert rows.jsonl -o zstd.array_record -f --options group_size:4,zstd:5,window_log:18',
  'convert set@3 -o snappy.array_record --force --codec snappy',
  'convert rows.jsonl -o zstd.array_record',
  'convert rows.jsonl -o brotli.array_record --append',
  ['convert rows.jsonl -o out --shards 4 --json', NEW_SIZE],
  'convert rows.jsonl -o out --shard-size 4K --codec uncompressed',
  'convert rows.jsonl -o out.array_record --encode example',
  'convert photos -o out.array_record --encode example',
  'convert nested.parquet -o out.jsonl',
  'convert photos.array_record -o out/',
  'convert examples.array_record -o out.tfrecord.gz',
  'convert examples.array_record -o out.jsonl',
  'convert set-* -o out.bin --to leveldb-log --compression zstd',
  ['convert - --from jsonl -o - --to delimited-u32be', { stdin: 'rows.jsonl.gz' }],
  'convert bad.jsonl -o out.array_record',
  ['convert bad.jsonl -o out.array_record --skip-invalid --json', NEW_SIZE],
  'convert rows.jsonl',

  ...INPUTS.map((input) => `info ${input} --json`),
  'info set@3 rows.jsonl.gz rows.tfrecord --json',
  ['info zstd.array_record', PROSE],
  'info absent.array_record',

  ...INPUTS.map((input) => `cat ${input} --limit 3`),
  'cat set@3[10:30] rows.tfrecord --start 19 --limit 2 --as text',
  'cat examples.array_record --limit 2 --as example',
  'cat examples.array_record --limit 2',
  'cat photos --as base64',
  'cat messages.delimited --proto row.proto --type Row',
  'cat damaged.array_record --skip-damaged --as hex',
  'cat damaged.array_record --as raw',
  ['cat - --limit 1', { stdin: 'brotli.array_record' }],

  'get set@3 59 0 20 --max-chunk-bytes 1M',
  'get rows.tfrecord 7 --as hex',
  'get set@3 --key id doc-17 doc-3',
  'get zstd.array_record --key tags --index tags.keyindex t1 --as raw',
  'get set@3 --key id absent',
  'get messages.array_record 1 --proto row.proto --type Row',
  `get $URL/set@3 41 ${REMOTE}`,
  'get set@3 60',

  ...INPUTS.map((input) => `sample ${input} -n 2 --seed 1`),
  'sample set@3 --count 5 --seed 42 --with-index',
  'sample rows.jsonl.gz -n 5 --seed 42 --with-index --with-replacement',
  'sample examples.array_record -n 4 --seed 9 --by label --as example',
  'sample set@3 -n 9 --seed 42 --by meta.lang -o sample.array_record -f --with-index',
  'sample set@3 -n 9 --seed 7 --output rows.jsonl --force',
  'sample messages.array_record -n 2 --seed 1 --proto row.proto --type Row',

  'index rows.tfrecord',
  'index rows.tfrecord --rebuild',
  'index rows.tfrecord --output -',
  'index set@3 --key id',
  'index set@3 --key id --rebuild --max-chunk-bytes 1M',
  'index set@3 --key tags',
  `index $URL/set@3 --key id -o out.keyindex ${REMOTE}`,

  'verify set@3 --json --deep --backend cpu --max-chunk-bytes 1M',
  'verify damaged.array_record absent.array_record killed.array_record.partial --json --backend auto',
  'verify damaged.tfrecord --from tfrecord --json',
  [`verify $URL/zstd.array_record ${REMOTE}`, PROSE],

  ['recover damaged.array_record -o zstd.array_record -f --json --backend cpu --max-chunk-bytes 1M', NEW_SIZE],
  ['recover damaged.tfrecord --output rows.jsonl --force --from tfrecord --to jsonl', PROSE],
  [`recover $URL/brotli.array_record -o out.array_record ${REMOTE}`, PROSE],

  'merge set@3 brotli.array_record -o zstd.array_record -f --max-chunk-bytes 1M',
  'merge brotli.array_record zstd.array_record --output snappy.array_record --force --metadata a=1',
  `merge $URL/set@3 -o out.array_record ${REMOTE}`,

  ['bench brotli.array_record --seconds 0.01 --json --max-chunk-bytes 1M', TIMINGS],
  [`bench $URL/zstd.array_record --seconds 0.01 ${REMOTE}`, PROSE],

  'ls set-* rows.tfrecord',
  `ls $URL/set@3 --json ${REMOTE}`,
];

export const COMMANDS = table.map((row) => (typeof row === 'string' ? { line: row } : { line: row[0], ...row[1] }));

export const VIEW = `view $PWD/set@3 $URL/brotli.array_record --port $PORT ${REMOTE}`;

export const ROUTES = {
  'the page': { route: '' },
  'the page, with a query': { route: '?a=1' },
  'the script': { route: 'viewer.js' },
  'the styles': { route: 'viewer.css' },
  'the list of files': { route: 'files.json' },
  'a file': { route: 'files/0' },
  'the size of a file': { route: 'files/1', method: 'HEAD' },
  'a range': { route: 'files/2', headers: { range: 'bytes=64-199' } },
  'a range to the end': { route: 'files/2', headers: { range: 'bytes=65536-' } },
  'the last bytes of a remote file': { route: 'files/3', headers: { range: 'bytes=-65536' } },
  'a range past the end': { route: 'files/0', headers: { range: 'bytes=999999-' } },
  'a file that is not listed': { route: 'files/4' },
  'another method': { route: 'files/0', method: 'POST' },
};
