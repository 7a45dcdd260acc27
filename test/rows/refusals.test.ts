// Values that no feature can hold, and the advice that their errors give.

import { runInNewContext } from 'node:vm';
import { describe, expect, test } from 'vitest';
import { decodeExample, decodeSequenceExample, encodeExample, encodeSequenceExample } from '../../src/index.js';

function errorOf(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
  return expect.unreachable('it should have failed');
}

class Money {
  #cents = 250;
  toJSON() {
    return { cents: this.#cents };
  }
}

const ENCODERS = {
  'an Example': [
    (meta, type) => encodeExample({ meta }, type && { meta: type }),
    (record, type) => decodeExample(record, { meta: type }).meta,
  ],
  'a context': [
    (meta, type) => encodeSequenceExample({ context: { meta } }, type && { context: { meta: type } }),
    (record, type) => decodeSequenceExample(record, { context: { meta: type } }).context.meta,
  ],
  'a step': [
    (meta, type) => encodeSequenceExample({ featureLists: { meta: [meta] } }, type && { featureLists: { meta: type } }),
    (record, type) => decodeSequenceExample(record, { featureLists: { meta: type } }).featureLists.meta[0],
  ],
};

describe.each(Object.entries(ENCODERS))('in %s', (_, [encode, decode]) => {
  test.each([
    ['an object (Object)', { lang: 'en' }],
    ['an object (Object)', [{ a: 1 }, { a: 2 }]],
    ['an object (Object)', { tags: new Set(['a']) }, { tags: ['a'] }],
    ['an object (Map)', new Map([['a', 1]]), { a: 1 }],
    ['an object (Set)', new Set([1, 2]), [1, 2]],
    ['an object (Date)', new Date(0), '1970-01-01T00:00:00.000Z'],
    ['an object (URL)', new URL('file:///a'), 'file:///a'],
    ['an object (Money)', new Money(), { cents: 250 }],
    ['an object (Object)', { zeros: [0, -0] }],
    ['an object (Object)', { empty: {}, text: Object('ab'), count: Object(2) }, { empty: {}, text: 'ab', count: 2 }],
    [
      'an object (Object)',
      runInNewContext('({ map: new Map([[1, 2]]), set: new Set([3]), date: new Date(0) })'),
      { map: { 1: 2 }, set: [3], date: '1970-01-01T00:00:00.000Z' },
    ],
    ['an object (Array)', [[1], [2, 3]]],
    ['an object (Float32Array)', [Float32Array.of(0.5)], [[0.5]]],
    ['null', [1, null]],
    ['"a", and its type is int64', [1, 'a']],
    ['1, and its type is bytes', ['a', 1]],
    ['true, and its type is float', [true, 0.5]],
    ['9007199254740992, and its type is int64', 2 ** 53],
    ['9223372036854775808n, and its type is int64', 2n ** 63n],
    ['1e+39, and its type is float', [0.5, 1e39]],
  ])('a feature that holds %s is refused, and json keeps it', (got, value, kept = value) => {
    const { message } = errorOf(() => encode(value));
    expect(message).toContain(`The feature "meta" holds ${got}. A feature is a string,`);
    expect(message).toContain("describe it as 'json', along with every other feature");
    expect(decode(encode(value, 'json'), 'json')).toEqual(kept);
  });

  test.each([
    ['an object (ArrayBuffer)', new ArrayBuffer(2)],
    ['an object (DataView)', new DataView(new ArrayBuffer(2))],
    ['an object (RegExp)', /a/],
    ['an object (Error)', Object.assign(new Error('lost'), { code: 1 })],
    ['an object (Promise)', Promise.resolve(1)],
    ['an object (Blob)', new Blob(['a'])],
    ['an object (URLSearchParams)', new URLSearchParams('a=1')],
    ['a function', () => 1],
    ['Symbol(s)', Symbol('s')],
  ])('json is not advised for %s, and refuses it at any depth', (got, value) => {
    const error = errorOf(() => encode(value));
    expect(error).toBeInstanceOf(TypeError);
    expect(error.message).toContain(`The feature "meta" holds ${got}. A feature is a string,`);
    expect(error.message).not.toContain('json');
    expect(errorOf(() => encode({ list: [value] })).message).not.toContain('json');
    for (const holder of [value, { list: [value] }])
      expect(() => encode(holder, 'json')).toThrow(`The feature "meta": JSON cannot hold ${got}.`);
  });

  test.each([
    ['"1"', [1, '1']],
    ['an object (Object)', [{ id: 1 }]],
  ])('json refuses a Map whose key %s would be lost', (got, keys) => {
    const map = new Map(keys.map((key, i) => [key, i]));
    expect(() => encode(map, 'json')).toThrow(`The feature "meta": JSON cannot hold ${got} as a key of this Map.`);
  });

  test.each([
    [[1, 2], 'int', [1, 2]],
    [2n ** 60n, 'int', 2n ** 60n],
    [2 ** 40, 'int32', 2n ** 40n],
    [7, 'bool', 7],
    [Buffer.of(0xff), 'string', Buffer.of(0xff)],
    ['{', 'json', Buffer.from('{')],
  ])('%o does not decode as %s, and does as the advised type', (value, type, expected) => {
    const record = encode(value);
    const [, advised] = /Describe it as '(.*)'/.exec(errorOf(() => decode(record, type)).message);
    expect(decode(record, advised)).toEqual(expected);
  });

  test('a list does not encode as one value, and does as the advised type', () => {
    const [, advised] = /Describe it as '(.*)'/.exec(errorOf(() => encode(['a', 'b'], 'string')).message);
    expect(decode(encode(['a', 'b'], advised), advised)).toEqual(['a', 'b']);
  });
});
