// The viewer answers the requests that 0.1.0 answered, in the same way.
import { realpathSync } from 'node:fs';
import { dirname } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { tempPath } from '../support/helpers.js';
import { answerRange } from '../support/ranges.mjs';
import { faultInjectingServer } from '../support/servers.js';
import { view } from '../support/viewer.js';
import { expectKept } from './compare.js';
import * as observe from './observe.mjs';
import { ROUTES, VIEW } from './v0.1.0/commands.mjs';

const was = observe.recorded('routes');
const served = observe.unpackStored(realpathSync(dirname(tempPath())));
const { url } = await faultInjectingServer((request) => observe.serve(served, request, answerRange));
const places = { $PWD: served, $URL: url };

describe.each([
  ['with --port', VIEW, (port) => `^http://127.0.0.1:${port}/$`],
  ['without --port', VIEW.replace(' --port $PORT', ''), () => '^http://127.0.0.1:\\d+/[\\w-]+/$'],
])('%s', (_, line, address) => {
  let [base, port] = ['', 0];

  beforeAll(async () => {
    port = await observe.freePort();
    base = await view(...observe.argumentsOf(line, { ...places, $PORT: port }).slice(1));
  });

  test('the printed address', () => {
    expect(base).toMatch(new RegExp(address(port)));
  });

  test.each(Object.entries(ROUTES))('%s', async (name, route) => {
    expectKept(was[name], await observe.observeRoute(base, route, places));
  });
});
