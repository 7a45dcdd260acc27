import { ArrayRecordError, messageOf } from '../base/errors.js';
import { load } from '../base/package.js';
import type { CodecName } from './codec.js';

/** A codec's package, loaded on first use. One that does not load is not tried again. */
export class LazyPackage<T> {
  #outcome: { loaded?: T; cause?: unknown } | undefined;

  constructor(
    readonly id: string,
    readonly codec: CodecName,
    readonly remedy: string,
  ) {}

  ifPresent(): T | undefined {
    try {
      this.#outcome ??= { loaded: load(this.id) as T };
    } catch (cause) {
      this.#outcome = { cause };
    }
    return this.#outcome.loaded;
  }

  /** Throws `UNSUPPORTED`, with the remedy, if it does not load. */
  required(): T {
    const loaded = this.ifPresent();
    if (loaded) return loaded;
    const { cause } = this.#outcome ?? {};
    const reason = `the ${this.codec} codec does not load (${messageOf(cause).split('\n')[0]}). ${this.remedy}`;
    throw new ArrayRecordError('UNSUPPORTED', reason, { cause });
  }
}
