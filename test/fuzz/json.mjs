// Compares the addon's JSON scanner with its twin, and both with JSON.parse, on text that is whole and spoiled.
import assert from 'node:assert/strict';
import { addon } from '#internal/base/addon.js';
import { JsonScanner, jsonProblem } from '#internal/rows/json-check.js';
import { below, kernels, pick, rounds } from './support.mjs';

const times = (count, make) => Array.from({ length: count }, make);
const space = () => pick(['', '', '', ' ', '\n\t', '\r']);
const string = () =>
  `"${times(below(6), () => pick(['a', 'plain text here', 'é', '\x7f', '\\n', '\\"', '\\\\', '\\/', '\\u00eF', '!#]['])).join('')}"`;

function value(depth) {
  const kind = below(depth > 4 ? 2 : 4);
  if (kind === 0) return pick(['true', 'false', 'null', '0', '-0', '12', '-1.50', '1e5', '2.5E-10', '0e+0']);
  if (kind === 1) return string();
  const items = times(
    below(4),
    () => space() + (kind === 2 ? '' : `${string()}${space()}:${space()}`) + value(depth + 1) + space(),
  );
  return kind === 2 ? `[${items}${space()}]` : `{${items}${space()}}`;
}

function isJson(text) {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

const counts = { accepted: 0, refused: 0 };
for (let round = 0; round < Number(rounds); round++) {
  const nesting = below(20) ? 0 : 55 + below(15);
  const whole = `${'[{"a":'.repeat(nesting >> 1)}${value(0)}${'}]'.repeat(nesting >> 1)}`;
  const at = below(whole.length);
  const text = pick([
    whole,
    whole.slice(0, at),
    whole.slice(0, at) + pick(['', ...'"\\,:[]{}-+.e01ug \n\x1f']) + whole.slice(at + below(2)),
  ]);
  // Its own allocation, so that a sanitizer sees a read past its end.
  const bytes = new Uint8Array(Buffer.from(text));
  const twin = new JsonScanner(bytes);
  const [isWhole, native] = [twin.value(64), addon?.skipJsonValue(bytes)];
  if (native === -1) assert.deepEqual([isWhole, twin.at], [false, bytes.length], text);
  else if (addon) assert.equal(native, isWhole ? twin.at : 0, text);
  assert.equal(jsonProblem(bytes) === undefined, isJson(text), text);
  counts[isJson(text) ? 'accepted' : 'refused']++;
}
console.log(JSON.stringify({ kernels, ...counts }));
