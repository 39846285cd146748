import type { DiskWriteOptions } from './disk';
import type { Bytes, Storage } from './storage';

/** Storage that changes nothing unless `confirm` resolves. A long write asks again before its file appears. */
export function changingOnlyIf(files: Storage, confirm: () => Promise<void>): Storage {
  async function* confirmedAtEnd(content: Bytes): Bytes {
    yield* content;
    await confirm();
  }
  return {
    stat: (location) => files.stat(location),
    read: (location, range) => files.read(location, range),
    list: (folder) => files.list(folder),
    async write(location, content, options) {
      await confirm();
      const confirmed = Symbol.asyncIterator in content ? confirmedAtEnd(content) : content;
      const guarded: DiskWriteOptions = { ...options, beforeRename: confirm };
      await files.write(location, confirmed, guarded);
    },
    remove: (locations) => confirm().then(() => files.remove(locations)),
    removeFolder: (folder) => confirm().then(() => files.removeFolder(folder)),
  };
}
