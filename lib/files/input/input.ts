/** Finds the files to read at a location: one file, a folder of files, an export, or a dump of dynamodump. */
import { hasCode } from '../../job/errors';
import type { Format } from '../../job/request';
import { invalidFile } from '../formats/contract/reading';
import { type Storage, type StoredFile, isFolder, isS3, missingFile } from '../storage/storage';
import { LISTING, type ManifestEntry, SUMMARY, readManifest } from './manifest';
import { unlistedEntries } from './unlisted';

export interface InputFile extends StoredFile, Partial<Omit<ManifestEntry, 'location'>> {
  /** Set where a manifest says it. */
  format?: Format;
}

/** What dynamodump puts beside a table's data/ folder. */
const SCHEMA = 'schema.json';
/** The file with which DynamoDB begins an export. */
const STARTED = '_started';
const MAX_NAMED = 10;
/** Checksums, markers and notes, which nobody could mean as the rows to read. */
const NOT_ROWS =
  /\/(_started|_SUCCESS|readme(\.txt)?|thumbs\.db|desktop\.ini|[^/]*\.(md|md5|checksum|sha256))$/i;

/** What editors and people leave beside a file, and what a repository has beside its data. */
const BACKUPS_AND_EXTRAS =
  /(\.(bak|backup|old|orig|tmp|swp)|~|\/~\$[^/]*|\/(schema\.json|licen[cs]e(\.txt)?))$/i;

export interface ListOptions {
  /** Is told what a folder holds besides the files that are read. */
  warn?: (message: string) => void;
  /** Reads backups and notes too, as an earlier release did. A job that it began must find the same files. */
  keepsAll?: boolean;
}

/** The files that a location stands for, in the order in which they are read. It refuses a location that could mean two things. */
export async function listInput(
  storage: Storage,
  location: string,
  { warn, keepsAll }: ListOptions = {},
): Promise<InputFile[]> {
  if (location.endsWith(`/${SUMMARY}`)) {
    const root = location.slice(0, -SUMMARY.length);
    return filesOfExport(storage, root, await storage.list(`${root}data/`));
  }
  const single = isFolder(location) ? undefined : await storage.stat(location);
  if (single) {
    if (isS3(location)) await refuseFolderOfSameName(storage, location);
    return [single];
  }

  const folder = isFolder(location) ? location : `${location}/`;
  const all = await storage.list(folder);
  const files = all.filter((file) => isVisible(file, folder));
  const { rows, layout } = await chooseFiles(storage, location, folder, files, keepsAll);
  if (!warn && rows.length > 0) return rows;

  const read = new Set(rows.map((file) => file.location));
  const unlisted = (await unlistedEntries(folder)).filter(
    (entry) => !rows.some((file) => file.location.startsWith(`${entry}/`)),
  );
  const unread = inOrder(all)
    .map((file) => file.location)
    .filter((name) => !read.has(name) && !layout?.test(name));
  const leftOut = [...unlisted, ...unread].map((name) => name.slice(folder.length));
  if (files.length === 0 && unlisted.length === 0) throw missingFile(location);
  const more = leftOut.length > MAX_NAMED ? ` and ${leftOut.length - MAX_NAMED} more` : '';
  const note = `${leftOut.slice(0, MAX_NAMED).join(', ')}${more}. To read a file or a linked folder, name it`;
  if (rows.length === 0 && !layout) throw invalidFile({ location }, `all that it holds is left out: ${note}`);
  if (leftOut.length > 0) warn?.(`Left out of ${folder}: ${note}.`);
  return rows;
}

/** `layout` matches the files that belong to an export or a dump, though they hold no rows. */
async function chooseFiles(
  storage: Storage,
  location: string,
  folder: string,
  files: StoredFile[],
  keepsAll = false,
): Promise<{ rows: InputFile[]; layout?: RegExp }> {
  const mayHoldRows = ({ location }: StoredFile): boolean =>
    keepsAll ||
    !(NOT_ROWS.test(location) || BACKUPS_AND_EXTRAS.test(location) || isPipelineManifest(location));
  const isPipelineManifest = (name: string): boolean =>
    name.endsWith('/manifest') &&
    files.some((file) => file.location === name.replace(/manifest$/, '_SUCCESS'));
  const foldersWith = (name: string): string[] =>
    files
      .filter((file) => file.location.endsWith(`/${name}`))
      .map((file) => file.location.slice(0, -name.length));
  const exports = foldersWith(SUMMARY);
  const dumps = foldersWith(SCHEMA).filter((root) =>
    files.some((file) => file.location.startsWith(`${root}data/`)),
  );
  const nameFor = (root: string): string => root + (exports.includes(root) ? SUMMARY : 'data/');
  const [root, another] = new Set([...exports, ...dumps, ...foldersWith(STARTED)]);
  if (root && another) {
    throw invalidFile(
      { location },
      `it holds more than one export. Name one of them, such as ${nameFor(root)} or ${nameFor(another)}`,
    );
  }
  const refuseOthers = (root: string, isOwn: (location: string) => boolean): void => {
    const others = files.filter(({ location }) => !isOwn(location) && !NOT_ROWS.test(location));
    if (others.length > 0) throw ambiguous(location, nameFor(root), inOrder(others));
  };

  if (exports[0]) {
    const parts = await filesOfExport(storage, exports[0], files);
    const own = new Set([root + SUMMARY, root + LISTING, ...parts.map((part) => part.location)]);
    // Parts that the manifest does not list were left by another export, and are never read.
    const isPart = (location: string): boolean =>
      location.startsWith(`${root}data/`) && /(-part-[\w-]+\.\w+|\/\w{26}\.json)\.gz$/.test(location);
    refuseOthers(exports[0], (location) => own.has(location) || isPart(location));
    return { rows: parts, layout: /\/(_started|manifest-(summary|files)\.(json|md5|checksum))$/ };
  }
  const isDumped = (location: string): boolean => location.startsWith(`${root}data/`);
  if (dumps[0]) {
    refuseOthers(dumps[0], (location) => location === root + SCHEMA || isDumped(location));
    const rows = inOrder(files.filter((file) => isDumped(file.location) && mayHoldRows(file)));
    return { rows, layout: /\/schema\.json$/ };
  }
  if (files.some((file) => /\/(_started|data\/[^/]+\.gz)$/.test(`/${file.location.slice(folder.length)}`))) {
    throw invalidFile(
      { location },
      `it looks like an export, but has no ${SUMMARY}, so the export did not finish. To load its parts anyway, name its data/ folder`,
    );
  }
  return {
    rows: inOrder(files.filter((file) => mayHoldRows(file) && !file.location.endsWith(`/${SCHEMA}`))),
  };
}

function isVisible({ location }: StoredFile, folder: string): boolean {
  return !/(^|\/)\./.test(location.slice(folder.length));
}

function inOrder(files: StoredFile[]): StoredFile[] {
  return files.sort((a, b) => a.location.localeCompare(b.location, 'en', { numeric: true }));
}

/** The files that the manifest in `root` lists. */
async function filesOfExport(storage: Storage, root: string, files: StoredFile[]): Promise<InputFile[]> {
  const { format, parts } = await readManifest(storage, root);
  const present = new Map(files.map((file) => [file.location, file]));
  const found: InputFile[] = [];
  for (const part of parts) {
    // A listing does not follow a data/ that is a link.
    const file = present.get(part.location) ?? (await storage.stat(part.location));
    if (!file) throw invalidFile(part, 'the manifest lists this file, but it is missing');
    found.push({ ...file, ...part, format });
  }
  return found;
}

function ambiguous(location: string, exported: string, [first, ...more]: StoredFile[]): Error {
  const advice =
    more.length === 0
      ? `For the other file, name ${first!.location}`
      : `For the other ${more.length + 1} files, name one, such as ${first!.location}, or move them to a folder of their own`;
  return invalidFile(
    { location },
    `the folder is ambiguous, as it holds both an export and other files. For the export, name ${exported}. ${advice}`,
  );
}

/** On S3, one name can be both an object and a folder. */
async function refuseFolderOfSameName(storage: Storage, location: string): Promise<void> {
  const inside = await storage.list(`${location}/`).catch((error: unknown) => {
    // Whoever may read only the object cannot mean the folder.
    if (hasCode(error, 'AccessDenied')) return [];
    throw error;
  });
  if (inside.some((file) => isVisible(file, `${location}/`))) {
    throw invalidFile(
      { location },
      `the name is ambiguous, as it is both an object and a folder. For the folder, name ${location}/. For the object, copy it to another key, and name that`,
    );
  }
}
