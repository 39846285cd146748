import { createHash } from 'node:crypto';
import { hasCode } from '../../job/errors';
import { refuseSpecialFile } from './disk';
import { type Bytes, type Storage, fileExists } from './storage';

/**
 * Writes a file that must replace nothing. After a crash or a lost reply, the file in the way may be
 * this very one, which `isOwn` tells.
 */
export async function writeNew(
  storage: Storage,
  location: string,
  content: () => Buffer | Bytes,
  isOwn: () => Promise<boolean>,
): Promise<void> {
  // Some S3 look-alikes ignore the condition, so look first.
  if (!(await storage.stat(location))) {
    try {
      return await storage.write(location, content(), { onlyIfAbsent: true });
    } catch (error) {
      if (!hasCode(error, 'FileExists')) throw error;
    }
  }
  await refuseSpecialFile(location);
  if (!(await storage.stat(location)) || !(await isOwn())) throw fileExists(location);
}

/** Compares two streams by their digests, so that neither is held in memory. */
export async function haveSameBytes(
  first: Bytes,
  second: () => Bytes,
  signal: AbortSignal,
): Promise<boolean> {
  const digestOf = async (bytes: Bytes): Promise<string> => {
    const hash = createHash('sha256');
    for await (const chunk of bytes) {
      signal.throwIfAborted();
      hash.update(chunk);
    }
    return hash.digest('hex');
  };
  return (await digestOf(first)) === (await digestOf(second()));
}
