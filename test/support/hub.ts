// The Hugging Face Hub on loopback, with the routes, headers and errors that its Python client expects.
import { createHash } from 'node:crypto';
import { sha256 } from './helpers.js';
import { answerRange } from './ranges.mjs';
import { faultInjectingServer } from './servers.js';

export const TOKEN = 'hf_SECRET';
const PAGE = 3;
const LARGE_FILE = 1000;
const sha1 = (...pieces) => pieces.reduce((hash, piece) => hash.update(piece), createHash('sha1')).digest('hex');
const json = (value, headers) => ({ status: 200, headers, body: Buffer.from(JSON.stringify(value)) });
const refuse = (status, code, message = code) => ({
  status,
  headers: { 'x-error-code': code, 'x-error-message': message },
});
const ROUTE =
  /^(?:\/api(\/resolve-cache)?)?\/datasets\/([^/]+\/[^/]+)(?:\/(revision|tree|resolve|paths-info))?(?:\/([^/]+))?(?:\/(.*))?$/;

function entryOf(path, body) {
  const lfs = body.length > LARGE_FILE ? { oid: sha256(body), size: body.length, pointerSize: 130 } : undefined;
  return { type: 'file', path, size: body.length, oid: sha1(`blob ${body.length}\0`, body), lfs };
}

function treeOf(files, folder, isRecursive) {
  const entries = new Map();
  for (const [path, body] of Object.entries(files).filter(([name]) => !folder || name.startsWith(`${folder}/`))) {
    const [first, ...rest] = path.slice(folder && folder.length + 1).split('/');
    const child = folder ? `${folder}/${first}` : first;
    if (rest.length > 0) entries.set(child, { type: 'directory', path: child, size: 0, oid: sha1(child) });
    if (rest.length === 0 || isRecursive) entries.set(path, entryOf(path, body));
  }
  return [...entries.values()];
}

/** Large files come from a second server, by URLs that expire, and that a ranged resolve signs for its range alone. */
export async function hubServer() {
  const [repos, signed] = [new Map(), new Map()];
  const cdn = await faultInjectingServer(({ url, headers }) => {
    const { body, range = headers.range } = signed.get(url) ?? {};
    return body && range === headers.range ? answerRange(body, range, { etag: '"not-the-hash"' }) : { status: 403 };
  });
  const hub = await faultInjectingServer(({ url, headers, body: form }) => {
    const { pathname, searchParams: query } = new URL(url, hub.url);
    const [, isCached, name, route, revision = 'main', rest = ''] = ROUTE.exec(pathname) ?? [];
    const [repo, path, isSignedIn] = [
      repos.get(name),
      decodeURIComponent(rest),
      headers.authorization === `Bearer ${TOKEN}`,
    ];
    if (headers.authorization && !isSignedIn) return refuse(401, '', 'Invalid credentials in Authorization header');
    if (!repo || (repo.isPrivate && !isSignedIn)) return refuse(isSignedIn ? 404 : 401, 'RepoNotFound');
    const sha = repo.refs[decodeURIComponent(revision)] ?? revision;
    const files = repo.commits[sha];
    if (!files) return refuse(404, 'RevisionNotFound');
    if (route === 'tree') {
      const [entries, from] = [treeOf(files, path, /true/i.test(query.get('recursive'))), Number(query.get('cursor'))];
      if (entries.length === 0) return refuse(404, 'EntryNotFound');
      query.set('cursor', from + PAGE);
      const link =
        from + PAGE < entries.length ? { link: `<${hub.pagesAt ?? hub.url}${pathname}?${query}>; rel="next"` } : {};
      return json(entries.slice(from, from + PAGE), link);
    }
    if (route === 'paths-info') {
      const asked = new URLSearchParams(`${form}`).getAll('paths');
      return json(
        asked.flatMap((each) => treeOf(files, each.replace(/\/?[^/]*$/, '')).filter((entry) => entry.path === each)),
      );
    }
    if (route !== 'resolve' && !isCached) return json({ id: name, sha });
    if (repo.isGated && !isSignedIn) return refuse(401, 'GatedRepo');
    const body = files[path];
    if (!body) return refuse(404, 'EntryNotFound');
    const { oid, lfs } = entryOf(path, body);
    if (isCached)
      return answerRange(body, headers.range, {
        etag: `"${oid}"`,
        'x-repo-commit': sha,
        'content-length': body.length,
      });
    const linked = { 'x-repo-commit': sha, 'x-linked-etag': `"${lfs?.oid ?? oid}"`, 'x-linked-size': body.length };
    if (!lfs)
      return { status: 307, headers: { ...linked, location: `/api/resolve-cache/datasets/${name}/${sha}/${rest}` } };
    const target = `/${lfs.oid}?signature=SECRET${crypto.randomUUID()}`;
    signed.set(target, { body, range: headers.range });
    return { status: 302, headers: { ...linked, location: cdn.url + target } };
  });
  process.env.HF_ENDPOINT = hub.url;
  return Object.assign(hub, {
    cdn,
    expire: () => signed.clear(),
    /** Makes `files` the content of a branch, and returns the commit. */
    commit(name, files, { ref = 'main', ...access } = {}) {
      const repo = repos.get(name) ?? { refs: {}, commits: {}, ...access };
      const sha = sha1(crypto.randomUUID());
      repos.set(name, repo);
      [repo.refs[ref], repo.commits[sha]] = [sha, files];
      return sha;
    },
  });
}
