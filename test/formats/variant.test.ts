// Parquet's variants and extreme times, as DuckDB writes them.
import { expect, test } from 'vitest';
import { decodeVariant } from '../../src/formats/parquet/variant.js';
import { random, run, tempPath } from '../support/helpers.js';
import { needsPython, PYTHON } from '../support/needs.js';
import { pack, unpack } from '../support/rows.js';

function written(...queries) {
  const paths = queries.map(() => tempPath('a.parquet'));
  const code = `import duckdb, json, sys
db = duckdb.connect(config={"autoinstall_known_extensions": False})
for path, query in json.load(sys.stdin): db.sql(query).write_parquet(path)`;
  expect(
    run(PYTHON, ['-c', code], { input: JSON.stringify(paths.map((path, i) => [path, queries[i]])) }),
  ).toMatchObject({ status: 0, stderr: '' });
  return paths;
}
const rowsOf = (values) => `select * from (values ${values.map((value) => `((${value})::variant)`)}) as rows(v)`;

needsPython()('from DuckDB', () => {
  const cases = [
    ['12345678901234567.89::decimal(19, 2)', '12345678901234567.89'],
    ['-1.50::decimal(4, 2)', '-1.50'],
    ["timestamp '2020-01-01 01:02:03.123456'", '"2020-01-01T01:02:03.123456"'],
    ["timestamptz '2020-01-01 01:02:03+00'", '"2020-01-01T01:02:03.000000Z"'],
    ["timestamp_ns '2020-01-01 01:02:03.123456789'", '"2020-01-01T01:02:03.123456789"'],
    ["date '2020-01-02'", '"2020-01-02"'],
    ["time '01:02:03'", '"01:02:03.000000"'],
    ['2.0::double', '2.0'],
    ['0.5::float', '0.5'],
    ['-9007199254740993', '-9007199254740993'],
    ['-5::tinyint', '-5'],
    ['false', 'false'],
    ["'\\xFF'::blob", '{"base64":"/w=="}'],
    ["repeat('é', 70)", `"${'é'.repeat(70)}"`],
    ["uuid '00112233-4455-6677-8899-aabbccddeeff'", '"00112233-4455-6677-8899-aabbccddeeff"'],
    ["{'unit': 'kg', 'value': 5}", '{"unit":"kg","value":5}'],
    ["{'typed_value': 5, 'x': [{'metadata': null}]}", '{"typed_value":5,"x":[{"metadata":null}]}'],
    ['range(300)', JSON.stringify([...Array(300).keys()])],
  ];
  // An object's keys come in any order. Anything else is compared as text, with every digit.
  const comparable = (line) => (line.startsWith('{"v":{') ? JSON.parse(line) : line);
  const lines = cases.map(([, json]) => comparable(`{"v":${json}}`));

  test('a variant is exact, whether it is shredded or not', async () => {
    // A column of one kind is shredded. In one of many kinds, most values are not.
    const [mixed, ...single] = written(rowsOf(cases.map(([sql]) => sql)), ...cases.map(([sql]) => rowsOf([sql])));
    for (const input of [mixed, single, (await pack(mixed)).path])
      expect((await unpack(input)).map(comparable)).toEqual(lines);
  });

  test('an object has just its own fields, from both columns', async () => {
    const [path] = written(rowsOf(["{'a': 1, 'b': null}", "{'a': 2}", "{'a': 'text', 'c': 3}", 'null']));
    expect((await unpack(path)).map((line) => JSON.parse(line).v)).toEqual([
      { a: 1, b: null },
      { a: 2 },
      { a: 'text', c: 3 },
      null,
    ]);
  });

  test('infinite and distant dates and times are read', async () => {
    const row = (day) => `select date '${day}' as d, timestamp '${day}' as ts, time '24:00:00' as t`;
    const days = ['infinity', '-infinity', '290000-02-29', '0001-01-01', '1969-12-31'];
    expect((await unpack(written(...days.map(row)))).map((line) => JSON.parse(line))).toEqual(
      days.map((day) => {
        const d = day.startsWith('29') ? `+${day}` : day;
        return { d, ts: day.endsWith('y') ? day : `${d}T00:00:00.000000`, t: '24:00:00.000000' };
      }),
    );
  });
});

test('any bytes give a value or a clear error, without a blow-up', () => {
  const below = random(18);
  const metadata = Uint8Array.of(1, 2, 0, 1, 2, 0x61, 0x62);
  const outcomes = new Set();
  for (let round = 0; round < 20_000; round++) {
    const bytes = Uint8Array.from({ length: below(24) }, () => (below(2) ? below(4) : below(256)));
    try {
      decodeVariant(bytes, metadata);
      outcomes.add('ok');
    } catch (error) {
      outcomes.add(/variant|outside its day|not valid/.test(error.message) ? 'refused' : error.message);
    }
  }
  expect([...outcomes].sort()).toEqual(['ok', 'refused']);
  // Each array holds the next one twice.
  const doubling = Uint8Array.from([...Array(60).fill([3, 2, 0, 0, 0]).flat(), 0]);
  expect(() => decodeVariant(doubling, metadata)).toThrow(/malformed/);
});
