import type { Progress, RunOptions } from '../base/options.js';
import type { Damage } from '../container/damage.js';
import type { WriteResult } from '../formats/destination.js';
import type { FormatName } from '../formats/table.js';
import type { PathOrAddress } from '../storage/remote/address.js';
import type { WriterOptions } from '../writer/options.js';
import type { Backend } from './crc-runner.js';

export interface RecoverOptions extends RunOptions, Pick<WriterOptions, 'maxChunkBytes' | 'remote'> {
  /** The input's format. By default, its content decides, then its extension. */
  from?: FormatName;
  /**
   * For an input that is not an ArrayRecord file. By default `.array_record` or `.tfrecord` in the name decides, else
   * the input's format.
   */
  to?: FormatName;
  /** Where the CRC32Cs of TFRecord and LevelDB files are computed. Default `'auto'`. */
  backend?: Backend;
  /** Replace an existing output. Default false. The input is never replaced. */
  force?: boolean;
}

export interface RecoverResult extends WriteResult {
  /** What could not be saved, with positions as they were in the input. Empty if nothing was lost. */
  lost: Damage[];
  /** The number of records that were lost in all. It is present if `lost` cannot give each count, and the file can. */
  lostRecords?: number;
  /** What it used to find the records. */
  guide: 'seek table' | 'footer' | 'block headers' | 'checksums';
}

export interface RecoverJob extends Omit<RecoverOptions, 'maxChunkBytes'> {
  path: PathOrAddress;
  maxChunkBytes: number;
  step(progress: Progress): void;
}
