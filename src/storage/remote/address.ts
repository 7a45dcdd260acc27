import { ArrayRecordError } from '../../base/errors.js';
import { resolveUrl } from '../../base/host.js';
import type { RemoteSettings } from './options.js';
import type { Stat } from './store.js';

const SCHEME = /^([a-z][a-z\d+.-]+):\/\//i;

/** Where an object is, and how to reach it. It prints as its name, which holds no secret. */
export class Address {
  readonly scheme: 'http' | 's3' | 'gs';
  /** Without a user name or a query. */
  readonly name: string;
  /** For HTTP, both are empty. */
  readonly bucket: string = '';
  readonly key: string = '';
  /** What a listing or an earlier opening found. Later openings are pinned to it. */
  stat: Stat | undefined;
  readonly #text: string;
  readonly #settings: RemoteSettings;

  constructor(text: string, settings: RemoteSettings, stat?: Stat) {
    const scheme = (SCHEME.exec(text) as RegExpExecArray)[1].toLowerCase();
    this.#text = text;
    this.#settings = settings;
    this.stat = stat;
    if (scheme === 's3' || scheme === 'gs') {
      // A key is taken as it is typed, as the stores' own tools take it.
      const [, bucket, key = ''] = /^..:\/\/([\w.-]+)(?:\/(.*))?$/s.exec(text) ?? [];
      if (!bucket)
        throw new TypeError(`A location in a store is ${scheme}://BUCKET/KEY. Credentials come from the environment.`);
      [this.scheme, this.bucket, this.key, this.name] = [scheme, bucket, key, `${scheme}://${bucket}/${key}`];
      return;
    }
    if (!URL.canParse(text)) throw new TypeError(`A location that begins with ${scheme}:// is no valid URL.`);
    const url = new URL(text);
    this.scheme = 'http';
    this.name = `${url.protocol}//${url.host}${url.pathname}`;
    if (scheme === 'http' || scheme === 'https') return;
    throw new ArrayRecordError(
      'UNSUPPORTED',
      `${scheme}:// is not supported. Use https://, s3://, gs:// or a local copy.`,
      { path: this.name },
    );
  }

  /** In full, secrets and all. */
  get text(): string {
    return this.#text;
  }

  get isFolder(): boolean {
    return this.scheme !== 'http' && /^$|\/$/.test(this.key);
  }

  get settings(): RemoteSettings {
    return this.#settings;
  }

  /** Another object, whose name `rename` makes of this one's. An HTTP query stays. */
  renamed(rename: (name: string) => string, stat?: Stat): Address {
    const cut = this.scheme === 'http' ? this.#text.search(/[?#]|$/) : this.#text.length;
    return new Address(rename(this.#text.slice(0, cut)) + this.#text.slice(cut), this.#settings, stat);
  }

  /** The same object, read from the store itself. */
  uncached(): Address {
    return new Address(this.#text, { ...this.#settings, cache: undefined }, this.stat);
  }

  toString(): string {
    return this.name;
  }
}

/** The address that a string or URL stands for, unless that is a local path. */
export function addressOf(location: unknown, settings: RemoteSettings): Address | undefined {
  if (location instanceof Address) return location;
  const text = location instanceof URL ? location.href : location;
  if (typeof text !== 'string' || /^file:/i.test(text)) return undefined;
  if (!SCHEME.test(text)) return addressOf(resolveUrl(text), settings);
  return new Address(location instanceof URL && /^(s3|gs):/.test(text) ? decodeURIComponent(text) : text, settings);
}

/** A local path or an address. Either kind prints as its name. */
export type Target = string | Address;

export function renamed(target: Target, rename: (name: string) => string): Target {
  return typeof target === 'string' ? rename(target) : target.renamed(rename);
}
