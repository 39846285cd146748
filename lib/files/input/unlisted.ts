import { readdir, stat } from 'node:fs/promises';
import { isS3 } from '../storage/storage';

/** What a listing of a folder on disk passes over: links to folders or to nothing, pipes and devices. */
export async function unlistedEntries(folder: string): Promise<string[]> {
  if (isS3(folder)) return [];
  const found: string[] = [];
  for (const entry of await readdir(folder, { withFileTypes: true }).catch(() => [])) {
    const path = folder + entry.name;
    if (entry.isFile() || entry.name.startsWith('.')) continue;
    if (entry.isDirectory()) found.push(...(await unlistedEntries(`${path}/`)));
    else if (!(await stat(path).catch(() => undefined))?.isFile()) found.push(path);
  }
  return found;
}
