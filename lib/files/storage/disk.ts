import { randomUUID } from 'node:crypto';
import type { Stats } from 'node:fs';
import {
  type FileHandle,
  link,
  lstat,
  mkdir,
  open,
  readdir,
  realpath,
  rename,
  rm,
  stat,
  writeFile,
} from 'node:fs/promises';
import { basename, dirname, join, sep } from 'node:path';
import { JobError, messageOf } from '../../job/errors';
import {
  type Bytes,
  type Storage,
  type StoredFile,
  type WriteOptions,
  fileExists,
  folderInTheWay,
  isFolder,
  isS3,
  missingFile,
} from './storage';

const ABSENT = ['ENOENT', 'ENOTDIR', 'EISDIR'];
/** What is read is handed on in small chunks, whose text is cheap for the garbage collector. */
const CHUNK_BYTES = 64 * 1024;
/** Each read costs a trip to another thread, so reads grow up to this size. */
const MAX_READ_BYTES = 1024 * 1024;

export interface DiskWriteOptions extends WriteOptions {
  /** Called once the content is stored under another name. If it rejects, no file appears. */
  beforeRename?: () => Promise<void>;
}

export const disk: Storage = {
  async stat(location) {
    const found = await stat(location).catch(unlessAbsent);
    return found?.isFile() ? { location, size: found.size, version: String(found.mtimeMs) } : undefined;
  },

  async list(folder) {
    const files: StoredFile[] = [];
    for (const entry of (await readdir(folder, { withFileTypes: true }).catch(unlessAbsent)) ?? []) {
      const found = entry.isDirectory()
        ? await disk.list(`${folder}${entry.name}/`)
        : [await disk.stat(folder + entry.name)];
      for (const file of found) if (file) files.push(file);
    }
    return files;
  },

  async *read(location, range) {
    let handle: FileHandle | undefined;
    try {
      handle = await open(location);
      if (range) {
        yield* handle.createReadStream({ start: range.start, end: range.end - 1, autoClose: false }) as Bytes;
        return;
      }
      for (let size = CHUNK_BYTES; ;) {
        const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(size), 0, size, null);
        if (bytesRead === 0) return;
        for (let at = 0; at < bytesRead; at += CHUNK_BYTES)
          yield buffer.subarray(at, Math.min(bytesRead, at + CHUNK_BYTES));
        size = bytesRead === size ? Math.min(4 * size, MAX_READ_BYTES) : CHUNK_BYTES;
      }
    } catch (error) {
      unlessAbsent(error);
      throw missingFile(location);
    } finally {
      await handle?.close();
    }
  },

  async write(location, content, options?: DiskWriteOptions) {
    const folder = dirname(location);
    const draft = join(folder, `.${basename(location)}.${randomUUID()}.tmp`);
    try {
      await mkdir(folder, { recursive: true });
      await writeFile(draft, content, { flush: true });
      await refuseSpecialFile(location);
      await options?.beforeRename?.();
      if (options?.onlyIfAbsent) await renameIfAbsent(draft, location);
      else await rename(draft, location);
      // Without this, a power cut could undo the rename. Windows cannot open a folder.
      if (process.platform !== 'win32') {
        const handle = await open(folder);
        await handle.sync().finally(() => handle.close());
      }
    } catch (error) {
      await rm(draft, { force: true }).catch(() => undefined);
      throw (error as NodeJS.ErrnoException).syscall ? refused(error, ` to write ${location}`) : error;
    }
  },

  removeFolder: (folder) => rm(folder, { recursive: true, force: true }),

  async remove(locations) {
    for (const location of locations) await rm(location, { force: true });
  },
};

/** A rename would put a file in the place of a pipe, a device or a link. S3 has none of these. */
export async function refuseSpecialFile(location: string): Promise<void> {
  if (isS3(location)) return;
  const path = location.replace(/(?<=.)\/$/, '');
  const found = await lstat(path).catch(unlessAbsent);
  if (!found) return;
  const fits = isFolder(location) ? (await stat(path).catch(unlessAbsent))?.isDirectory() : found.isFile();
  if (fits) return;
  if (found.isDirectory()) throw folderInTheWay(location);
  throw new JobError(
    'FileExists',
    `${path} is ${kindOf(found)}, not a ${isFolder(location) ? 'folder' : 'regular file'}, and is never replaced. Pick another name.`,
  );
}

function kindOf(found: Stats): string {
  if (found.isSymbolicLink()) return 'a symbolic link';
  if (found.isFIFO()) return 'a named pipe';
  if (found.isSocket()) return 'a socket';
  return found.isFile() ? 'a file' : 'a device';
}

/** The same for every name of one file or folder, whatever links lead to it. */
export async function realLocation(location: string): Promise<string> {
  const real = isS3(location) ? undefined : await realpath(location).catch(unlessAbsent);
  return real ? real.replaceAll(sep, '/') + (isFolder(location) ? '/' : '') : location;
}

/** Making a hard link fails if the name is taken. A file system without them has to look first. */
async function renameIfAbsent(draft: string, location: string): Promise<void> {
  try {
    await link(draft, location);
  } catch {
    if (await lstat(location).catch(unlessAbsent)) throw fileExists(location);
    await rename(draft, location);
  }
  await rm(draft, { force: true });
}

/** For a `catch`: a missing file gives undefined, and any other error is thrown. */
function unlessAbsent(error: unknown): undefined {
  if (!ABSENT.includes((error as NodeJS.ErrnoException).code ?? '')) throw refused(error);
  return undefined;
}

function refused(error: unknown, what = ''): JobError {
  return new JobError(
    'AccessDenied',
    `The disk refused${what}: ${messageOf(error)}. Check the path, its permissions and the free space.`,
    { cause: error },
  );
}
