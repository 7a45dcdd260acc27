import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';

/**
 * Writes the licences of the packages in a bundle.
 * @param {string} path
 * @param {import('esbuild').Metafile} metafile
 * @returns {void}
 */
export function writeNotices(path, { inputs }) {
  const bundled = new Set(
    Object.keys(inputs).flatMap((input) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0] ?? []),
  );
  const notices = [...bundled].map((folder) => {
    const licence = readdirSync(folder).find((name) => /^licen[sc]e/i.test(name));
    return `${basename(folder)}\n\n${readFileSync(`${folder}/${licence}`, 'utf8')}`;
  });
  writeFileSync(path, ['The bundle contains these packages.', ...notices].join('\n\n'));
}
