import { defineConfig, type TestProjectConfiguration } from 'vitest/config';

/** These tests start browsers, servers, Python frameworks or many processes, or try very many cases. */
const SLOW = [
  '{api,beam,browser,checksum,fuzz,gpu,storage,viewer}/*',
  'cli/{advice,choose,draw,end-to-end,shared-flags}',
  'compatibility/{commands,types}',
  'dataset/{dataset,tfrecord}',
  'docs/{code-blocks,tsdoc}',
  'engine/{engine,sanitizers}',
  'formats/{archives,folders,peers,tables,variant,wrappers}',
  'integrity/{damage,shifts}',
  'reader/read-path',
  'rows/{description,example,round-trip}',
  'writer/{crash,large-index,publish,shards}',
];

/** These tests run a second time without the addon, on its TypeScript twins. */
const ALSO_ON_TWINS = [
  'container/*',
  'convert/*',
  'integrity/*',
  'reader/*',
  'rows/columns',
  'cli/commands',
  'dataset/{dataset,keys,loader,sampling}',
  'formats/{formats,other-writers}',
  'fuzz/*',
  'writer/{writer,shards}',
];

const filesOf = (names: string[]): string[] => names.map((name) => `test/${name}.test.ts`);

function project(name: string, native: '0' | '1', include: string[], exclude: string[] = []): TestProjectConfiguration {
  const env = { ARRAYRECORD_NATIVE: native };
  return {
    test: {
      name,
      env,
      include: filesOf(include),
      exclude: filesOf(exclude),
      testTimeout: 120_000,
      hookTimeout: 120_000,
    },
  };
}

export default defineConfig({
  test: {
    maxWorkers: '100%',
    globalSetup: 'test/support/setup.ts',
    projects: [
      project('quick', '1', ['*/*'], [...SLOW, 'package/*']),
      project('slow', '1', SLOW),
      project('twins', '0', ALSO_ON_TWINS),
    ],
  },
});
