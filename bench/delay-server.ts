// Usage: delay-server.js FOLDER. Serves its files on loopback, from memory, as /DELAY/NAME: each answer waits DELAY
// milliseconds. That is also S3's form for a bucket and a key. It sends its port to its parent.
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { answerRange } from '../test/support/ranges.mjs';

const folder = process.argv[2];
const files = new Map(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name))]));

const server = createServer(({ url = '', headers }, response) => {
  const [, delay, name] = url.split(/[/?]/);
  const { status, headers: own, body } = answerRange(files.get(name) as Buffer, headers.range, { etag: '"1"' });
  const answer = (): void => void response.writeHead(status, { ...own, 'content-length': body.length }).end(body);
  if (Number(delay) > 0) setTimeout(answer, Number(delay));
  else answer();
});
server.keepAliveTimeout = 60_000;
server.listen({ port: 0, host: '127.0.0.1', backlog: 1024 }, () =>
  process.send?.((server.address() as AddressInfo).port),
);
process.on('disconnect', () => process.exit());
