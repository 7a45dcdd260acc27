import fc from 'fast-check';
import { expect, test } from 'vitest';
import { convert, decodeExamples, merge } from '../../src/index.js';
import { parseJson } from '../../src/rows/json-parser.js';
import { toJson } from '../../src/rows/json-writer.js';
import { tempPath } from '../support/helpers.js';
import { pack, unpack, withWarnings } from '../support/rows.js';

const numRuns = 300 * Number(process.env.FUZZ_SCALE ?? 1);
const seed = Number(process.env.FUZZ_SEED ?? 17);

// JSON is generated as text, so that numbers keep their spelling. There are few keys, so that rows meet in them.
const scalars = [
  fc.constantFrom('true', 'false'),
  fc.integer({ min: -3, max: 3 }).map(String),
  fc.constantFrom('0.5', '-2.25', '3.0', '0.1', '1e-7', '"NaN"', '"-Infinity"'),
  fc
    .oneof(fc.constantFrom('', '7', 'null', '"q"'), fc.string({ unit: 'grapheme', maxLength: 40 }))
    .map((text) => JSON.stringify(text)),
  fc.constantFrom('{"base64":"/w=="}', '{"base64":"aGk="}', '{"base64":"not base64"}'),
];
const key = fc.oneof(
  { weight: 6, arbitrary: fc.constantFrom('a', 'b') },
  fc.constantFrom('a/b', 'a.b', '', '__proto__', '0'),
);
const objectOf = (pairs) =>
  `{${pairs.flatMap(([name, value]) => (value === undefined ? [] : `${JSON.stringify(name)}:${value}`))}}`;
const listOf = (item) => fc.array(item, { maxLength: 3 }).map((items) => `[${items}]`);
const keyed = (value) => fc.uniqueArray(fc.tuple(key, value), { selector: ([name]) => name, maxLength: 3 });

const { anyValue } = fc.letrec((tie) => ({
  anyValue: fc.oneof(
    { maxDepth: 3 },
    fc.constant('null'),
    ...scalars,
    listOf(tie('anyValue')),
    keyed(tie('anyValue')).map(objectOf),
  ),
}));

/** An arbitrary of arbitraries: each gives values of one shape, as a real corpus has, with a rare exception. */
const { shape } = fc.letrec((tie) => ({
  shape: fc
    .oneof(
      { maxDepth: 3 },
      fc.constantFrom(...scalars),
      tie('shape').map(listOf),
      tie('object'),
      tie('object').map(listOf),
    )
    .map((usual) =>
      fc.oneof({ weight: 30, arbitrary: usual }, { weight: 2, arbitrary: fc.constant('null') }, anyValue),
    ),
  object: keyed(tie('shape')).map((fields) =>
    fc
      .tuple(
        ...fields.map(([name, value]) => fc.tuple(fc.constant(name), fc.option(value, { nil: undefined, freq: 12 }))),
      )
      .map(objectOf),
  ),
}));
const rowsOf = (row) => fc.array(row, { minLength: 2, maxLength: 6 });
const corpus = fc.oneof(
  rowsOf(keyed(anyValue).map(objectOf)),
  keyed(shape).chain((fields) =>
    rowsOf(fc.tuple(...fields.map(([name, value]) => fc.tuple(fc.constant(name), value))).map(objectOf)),
  ),
);

/** An absent field stands for null. */
function comparable(value) {
  if (Array.isArray(value)) return value.map(comparable);
  if (typeof value !== 'object' || value === null) return value;
  return new Map(Object.entries(value).flatMap(([name, field]) => (field === null ? [] : [[name, comparable(field)]])));
}
const parsed = (lines) => lines.map((line) => comparable(JSON.parse(line)));

test('any rows come back as they went in, and fit their description', async () => {
  const property = fc.asyncProperty(corpus, async (lines) => {
    const { path, records, features } = await pack(lines);
    expect(parsed(await unpack(path))).toEqual(parsed(lines));
    expect(Object.keys(decodeExamples(records, features))).toEqual(Object.keys(features));
    expect(parsed(await unpack((await pack(path)).path))).toEqual(parsed(lines));
  });
  await fc.assert(property, { seed, numRuns });
}, 3_600_000);

test.each(['append', 'merge'])(
  '%s keeps all rows, or names a conflict whose remedy does',
  async (how) => {
    const outcomes = { joined: 0, conflict: 0 };
    const property = fc.asyncProperty(corpus, fc.nat(), async (lines, cut) => {
      const rest = lines.slice(1 + (cut % (lines.length - 1)));
      const [first, second] = [await pack(lines.slice(0, -rest.length)), await pack(rest)];
      let out = how === 'append' ? first.path : tempPath();
      const joining =
        how === 'append'
          ? pack(rest, { append: true }, out)
          : withWarnings(() => merge([first.path, second.path], out));
      const { warnings = [], message } = await joining.catch((error) => error);
      if (message) expect(message).toMatch(/^the field .* --encode example/);
      if (message || warnings.some((warning) => warning.includes('do not show which'))) {
        out = tempPath();
        await withWarnings(() => convert([first.path, second.path], out, { encode: 'example' }));
      }
      outcomes[message ? 'conflict' : 'joined']++;
      expect(parsed(await unpack(out))).toEqual(parsed(lines));
    });
    await fc.assert(property, { seed, numRuns: numRuns / 2, examples: [[['{}', '{"a":true}', '{"a":{}}'], 0]] });
    expect(Math.min(outcomes.joined, outcomes.conflict)).toBeGreaterThan(20);
  },
  3_600_000,
);

test('the parser agrees with JSON.parse on text that is whole and spoiled', () => {
  const numbers = fc.array(
    fc.oneof(
      fc.double({ noNaN: true }),
      fc.maxSafeInteger(),
      fc.integer().map((n) => n / 1000),
    ),
    { size: 'medium' },
  );
  const text = fc.oneof(
    fc.json({ stringUnit: 'binary' }),
    numbers.map(JSON.stringify),
    fc.array(fc.integer(), { size: 'medium' }).map((list) => JSON.stringify(list, null, 1)),
  );
  const orError = (work) => {
    try {
      return work();
    } catch (error) {
      return error.name;
    }
  };
  const property = fc.property(text, fc.nat(), fc.constantFrom(undefined, '', ...'"\\,]}-.e0\n'), (whole, at, edit) => {
    const json =
      edit === undefined ? whole : whole.slice(0, at % whole.length) + edit + whole.slice((at % whole.length) + 1);
    const ours = orError(() => JSON.stringify(JSON.parse(toJson(parseJson(json)))));
    // An edit can make a key come twice, which only our parser refuses.
    if (ours !== 'RangeError') expect(ours).toBe(orError(() => JSON.stringify(JSON.parse(json))));
  });
  fc.assert(property, { seed, numRuns: 10 * numRuns });
});
