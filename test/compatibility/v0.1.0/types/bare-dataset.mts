// `Dataset` without a type argument, for records that the program makes itself.
import { type Dataset, openDataset } from 'arrayrecord';

const decrypt = (record: Uint8Array): Uint8Array => record.map((byte) => byte ^ 1);
export const decrypted: Dataset = (await openDataset('a')).map(decrypt);
