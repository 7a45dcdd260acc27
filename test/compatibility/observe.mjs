// What is observed of a release. record.mjs ran this on the release itself, and the tests run it on today's code.
import { execFile, execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { unzipSync } from 'node:zlib';
import { decompress } from 'fzstd';

export const RELEASE = fileURLToPath(new URL('v0.1.0', import.meta.url));

export const recorded = (name) => JSON.parse(readFileSync(join(RELEASE, 'recorded', `${name}.json`), 'utf8'));

/** tar restores the modification times, by which the indexes of a TFRecord file are known to be current. */
export function unpackStored(folder) {
  mkdirSync(folder, { recursive: true });
  execFileSync('tar', ['-xzf', join(RELEASE, 'stored.tar.gz'), '--no-same-owner', '-C', folder]);
  return folder;
}

/** Makes `folder` a project that has the package in `root` installed. */
export function installInto(folder, root) {
  mkdirSync(join(folder, 'node_modules'), { recursive: true });
  symlinkSync(root, join(folder, 'node_modules/arrayrecord'));
  for (const name of ['@types', '@aws-sdk', '@google-cloud'])
    symlinkSync(join(root, 'node_modules', name), join(folder, 'node_modules', name));
  return folder;
}

/** Each file under a folder, with a value that changes if the file is written or replaced. */
export function fileStamps(folder) {
  const stats = readdirSync(folder, { recursive: true }).map((name) => [name, statSync(join(folder, name))]);
  const files = stats.filter(([, stat]) => stat.isFile());
  return Object.fromEntries(files.map(([name, { ino, mtimeMs }]) => [name, `${ino} ${mtimeMs}`]).sort());
}

/** Replaces the values of the named fields, at any depth, by their types. */
export function masked(value, names) {
  return JSON.parse(JSON.stringify(value, (name, each) => (names.includes(name) ? `<${typeof each}>` : each)));
}

/** These fields are sentences for people. */
export const PROSE = ['reason', 'message'];

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex').slice(0, 16);
const digest = (records) => `${records.length} records, ${sha256(records.map(sha256).join())}`;

async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

// Stored files

export async function observeFile(ar, folder, name) {
  const path = join(folder, name);
  const { path: _, ...info } = await ar.inspect(path);
  const { path: __, ...report } = (await ar.verify(path, { deep: true, backend: 'cpu' })).files[0];
  return { info, report, ...(await observeDataset(ar, folder, name)) };
}

export async function observeDataset(ar, folder, pattern) {
  const data = await ar.openDataset(join(folder, pattern));
  const backwards = Array.from({ length: data.length }, (_, i) => data.length - 1 - i);
  const result = { scanned: digest(await collect(data)), byPosition: digest(await data.getMany(backwards)) };
  await data.close();
  return result;
}

/** `built` says whether the stored index was passed over. */
export async function observeKeyIndex(ar, folder, { data: pattern, key, path, lookups }) {
  const data = await ar.openDataset(join(folder, pattern));
  let built = false;
  const index = await ar.openKeyIndex(data, {
    // An index knows a function by its source text, which no formatter or compiler may touch.
    key: key.includes('=>') ? new Function(`return ${key}`)() : key,
    path: path && join(folder, path),
    onProgress: () => (built = true),
  });
  const found = await Promise.all(lookups.map(async (each) => digest(await index.getAll(each))));
  await Promise.all([index.close(), data.close()]);
  return { built, path: index.path.slice(folder.length + 1), missing: index.missing, found };
}

/** The batches of one rank, as the ids of their rows, and the state after each. */
export async function observeLoader(ar, folder, { sources, options }, more) {
  const open = async ([pattern, weight]) => ({ dataset: await ar.openDataset(join(folder, pattern)), weight });
  const opened = await Promise.all(sources.map(open));
  const loader = ar.createLoader(opened.length > 1 ? opened : opened[0].dataset, { ...options, ...more });
  const steps = [];
  for await (const batch of loader)
    steps.push({ ids: batch.map((row) => JSON.parse(row).id).join(' '), state: loader.state() });
  await Promise.all(opened.map(({ dataset }) => dataset.close()));
  return steps;
}

export async function observeRecovery(ar, folder, name, output) {
  const { bytes: _, ...result } = await ar.recover(join(folder, name), output);
  return { result: masked(result, PROSE), output: await observeOutput(ar, output) };
}

// Command lines

/** What a new file holds, whatever its codec's library made of it. */
async function observeOutput(ar, path) {
  const bytes = readFileSync(path);
  if (path.endsWith('.keyindex')) return 'a key index';
  if (bytes.toString('hex', 0, 4) === '83af70d1') {
    const reader = await ar.openReader(path);
    const { writerOptions, metadata } = reader;
    return { writerOptions, metadata, records: digest(await collect(reader).finally(() => reader.close())) };
  }
  const wrapper = { '1f8b': bytes[3] & 4 ? 'bgzf' : 'gzip', '789c': 'zlib', '28b5': 'zstd' }[
    bytes.toString('hex', 0, 2)
  ];
  const content = wrapper === 'zstd' ? decompress(bytes) : wrapper ? unzipSync(bytes) : bytes;
  return `${content.length} bytes${wrapper ? ` in ${wrapper}` : ''}, ${sha256(content)}`;
}

/** The file that a server of `folder` gives. It wants the header `X-Key`, so a command must send what `-H` says. */
export function serve(folder, { url, headers }, answerRange) {
  if (headers['x-key'] !== 'open') return { status: 403 };
  const path = join(folder, url);
  return existsSync(path) ? answerRange(readFileSync(path), headers.range, { etag: '"1"' }) : { status: 404 };
}

/** `places` gives the values of names such as `$URL`. */
export const argumentsOf = (line, places) =>
  line.split(' ').map((arg) => arg.replace(/\$[A-Z]+/, (name) => places[name]));

const withoutPlaces = (text, places) =>
  Object.entries(places).reduce((rest, [name, value]) => rest.replaceAll(value, () => name), text);

function runCommand(command, args, cwd, input) {
  return new Promise((resolve) => {
    const child = execFile(process.execPath, [command, ...args], { cwd, encoding: 'latin1' }, (_, stdout, stderr) =>
      resolve({ status: child.exitCode ?? child.signalCode, stdout, stderr }),
    );
    child.stdin.on('error', () => {}).end(input);
  });
}

/** Runs one row of commands.mjs in a folder of its own, and gives its status, its output and the files that it wrote. */
export async function observeCommand(ar, { line, stdin, prose, varies = [] }, { command, folder, url }) {
  const before = fileStamps(folder);
  const places = { $URL: url, $PWD: folder };
  const args = argumentsOf(line, places);
  const ran = await runCommand(command, args, folder, stdin && readFileSync(join(folder, stdin)));
  const text = withoutPlaces(ran.stdout, places);
  const files = {};
  for (const [name, stamp] of Object.entries(fileStamps(folder)))
    if (before[name] !== stamp) files[name] = await observeOutput(ar, join(folder, name));
  let stdout = text.length > 1500 ? `${text.length} bytes, ${sha256(text)}` : text;
  if (prose) stdout = text && '<prose>';
  else if (args.includes('--json') && text) stdout = masked(JSON.parse(text), [...PROSE, ...varies]);
  return { status: ran.status, stdout, written: Object.keys(files), files, stderr: ran.stderr };
}

// The viewer

export async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await new Promise((resolve) => probe.close(resolve));
  return port;
}

export async function observeRoute(base, { method = 'GET', route, headers }, places) {
  const [response] = await once(request(new URL(route, base), { method, headers, agent: false }).end(), 'response');
  const body = Buffer.concat(await response.toArray());
  const kept = ['content-type', 'content-range', 'accept-ranges'].filter((name) => name in response.headers);
  const result = {
    status: response.statusCode,
    ...Object.fromEntries(kept.map((name) => [name, response.headers[name]])),
  };
  if (route.endsWith('.json')) result.body = JSON.parse(withoutPlaces(`${body}`, places));
  else if (route.startsWith('files/') && result.status < 300)
    result.body = `${response.headers['content-length']} bytes, ${sha256(body)}`;
  else result.hasBody = body.length > 0;
  return result;
}

// The program

export const IN_A_BROWSER = { module: 'esnext', moduleResolution: 'bundler', customConditions: ['browser'], types: [] };
const COMPILER_OPTIONS = { strict: true, module: 'nodenext', target: 'es2022', types: ['node'], skipLibCheck: true };

/** Type-checks files of the release's folder within `project`, and gives the errors of each. */
export function typeErrors(ts, project, names, moreOptions = {}, edits = {}) {
  const paths = names.map((name) => join(project, name.replace('/', '-')));
  for (const [i, path] of paths.entries()) {
    const source = readFileSync(join(RELEASE, names[i]), 'utf8');
    writeFileSync(path, edits[names[i]]?.(source) ?? source);
  }
  const json = { ...COMPILER_OPTIONS, typeRoots: ['node_modules/@types'], ...moreOptions };
  const program = ts.createProgram(paths, ts.convertCompilerOptionsFromJson(json, project).options);
  const describe = ({ file, start, messageText }) =>
    `line ${file.getLineAndCharacterOfPosition(start).line + 1}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`;
  const errorsOf = (file) => [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)];
  return Object.fromEntries(paths.map((path, i) => [names[i], errorsOf(program.getSourceFile(path)).map(describe)]));
}

/** Compiles program.mts into `project`, and gives the path to run. */
export function emitProgram(ts, project) {
  const source = readFileSync(join(RELEASE, 'program.mts'), 'utf8');
  const path = join(project, 'program.mjs');
  writeFileSync(path, ts.transpile(source, { module: ts.ModuleKind.ES2022, target: ts.ScriptTarget.ES2022 }));
  return path;
}
