import { crc32 } from 'node:zlib';
import type { Reply } from '../../aws/network/pool';

/** The SDK does not check this. The sum is of the bytes as sent, which a caller's client may have unpacked. */
export function refuseDamaged({ headers, body }: Pick<Reply, 'headers' | 'body'>): void {
  const expected = headers['x-amz-crc32'];
  if (expected === undefined || headers['content-encoding'] || Number(expected) === crc32(body)) return;
  throw Object.assign(new Error('its replies do not match their checksums'), { name: 'ChecksumMismatch' });
}
