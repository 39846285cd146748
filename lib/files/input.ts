import type { Format } from '../job/request';
import { type Part, SUMMARY, readManifest } from './manifest';
import { type Storage, type StoredFile, isFolder, missingFile } from './storage';
import { invalidFile } from './text';

export interface InputFile extends StoredFile, Partial<Omit<Part, 'location'>> {
  /** Set where a manifest says it. */
  format?: Format;
}

/** The files that a location stands for, in the order in which they are read. */
export async function listInput(storage: Storage, location: string): Promise<InputFile[]> {
  if (location.endsWith(`/${SUMMARY}`)) return listInput(storage, location.slice(0, -SUMMARY.length));
  const single = isFolder(location) ? undefined : await storage.stat(location);
  if (single) return [single];

  const folder = isFolder(location) ? location : `${location}/`;
  const files = (await storage.list(folder)).filter(
    (file) => !/(^|\/)\./.test(file.location.slice(folder.length)),
  );
  if (files.length === 0) throw missingFile(location);
  const foldersWith = (name: string): string[] =>
    files
      .filter((file) => file.location.endsWith(`/${name}`))
      .map((file) => file.location.slice(0, -name.length));
  const [exports, dumps] = [foldersWith(SUMMARY), foldersWith('schema.json')];
  const [root, another] = [...exports, ...dumps];
  if (another)
    throw invalidFile(
      { location },
      `it holds more than one export, such as ${root} and ${another}. Name one of them`,
    );

  if (exports[0]) {
    const { format, parts } = await readManifest(storage, exports[0]);
    const present = new Map(files.map((file) => [file.location, file]));
    return parts.map((part) => {
      const file = present.get(part.location);
      if (!file) throw invalidFile(part, 'the manifest lists this file, but it is missing');
      return { ...file, ...part, format };
    });
  }
  if (
    !root &&
    files.some((file) => /\/(_started|data\/[^/]+\.gz)$/.test(`/${file.location.slice(folder.length)}`))
  ) {
    throw invalidFile(
      { location },
      `it looks like an export, but has no ${SUMMARY}, so the export did not finish. To load its parts anyway, name its data/ folder`,
    );
  }
  const wanted = root ? files.filter((file) => file.location.startsWith(`${root}data/`)) : files;
  return wanted.sort((a, b) => a.location.localeCompare(b.location, 'en', { numeric: true }));
}
