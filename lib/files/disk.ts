import { randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { mkdir, open, readdir, rename, rm, stat, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { JobError, messageOf } from '../job/errors';
import { type Storage, type StoredFile, missingFile } from './storage';

const ABSENT = ['ENOENT', 'ENOTDIR', 'EISDIR'];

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

  async *read(location) {
    try {
      yield* createReadStream(location);
    } catch (error) {
      unlessAbsent(error);
      throw missingFile(location);
    }
  },

  async write(location, content) {
    const folder = dirname(location);
    const draft = join(folder, `.${basename(location)}.${randomUUID()}.tmp`);
    try {
      await mkdir(folder, { recursive: true });
      await writeFile(draft, content, { flush: true });
      await rename(draft, location);
      // Without this, a power cut could undo the rename. Windows cannot open a folder.
      if (process.platform !== 'win32') {
        const handle = await open(folder);
        await handle.sync().finally(() => handle.close());
      }
    } catch (error) {
      await rm(draft, { force: true }).catch(() => undefined);
      throw (error as NodeJS.ErrnoException).syscall ? refused(error) : error;
    }
  },

  async remove(locations) {
    for (const location of locations) await rm(location, { force: true });
  },
};

function unlessAbsent(error: unknown): undefined {
  if (!ABSENT.includes((error as NodeJS.ErrnoException).code ?? '')) throw refused(error);
  return undefined;
}

function refused(error: unknown): JobError {
  return new JobError(
    'AccessDenied',
    `The disk refused: ${messageOf(error)}. Check the path, its permissions and the free space.`,
  );
}
