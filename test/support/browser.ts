// Real Chromium, which can reach nothing but loopback.
import { existsSync, readFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterAll } from 'vitest';
import { needs } from './needs.js';
import { fileServer } from './servers.js';

const CHROMIUM = process.env.CHROMIUM ?? '/usr/bin/chromium';
const OFFLINE = ['--disable-background-networking', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'];
const SWIFTSHADER = ['--enable-unsafe-webgpu', '--use-webgpu-adapter=swiftshader'];
const TYPES = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css' };

const browsers = new Map();
afterAll(() => Promise.all([...browsers.values()].map(async (browser) => (await browser).close())));

export const needsChromium = () => needs('Chromium', existsSync(CHROMIUM));

/** A new page. `page.requests` lists its URLs, and `page.faults` its uncaught errors and refusals by its policy. */
export async function openPage(url, { gpu = false, ...options } = {}) {
  const args = [...OFFLINE, ...(gpu ? SWIFTSHADER : ['--disable-gpu'])];
  if (!browsers.has(gpu)) browsers.set(gpu, chromium.launch({ executablePath: CHROMIUM, args }));
  const page = await (await browsers.get(gpu)).newPage(options);
  Object.assign(page, { requests: [], faults: [] });
  page.on('request', (request) => page.requests.push(request.url()));
  page.on('pageerror', (error) => page.faults.push(error.message));
  page.on('console', (line) => /Content Security Policy|Trusted/i.test(line.text()) && page.faults.push(line.text()));
  await page.goto(url);
  return page;
}

/** Serves a folder, and gives its URL. `extra` maps more names to paths. */
export async function serveFolder(folder, extra = {}, headers = {}) {
  const server = await fileServer((urlPath) => {
    const name = decodeURIComponent(urlPath.slice(1)) || 'index.html';
    const path = extra[name] ?? join(folder, name);
    const type = TYPES[extname(name)] ?? 'application/octet-stream';
    return existsSync(path) && { body: readFileSync(path), headers: { ...headers, 'content-type': type } };
  });
  return server.url;
}
