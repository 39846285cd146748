/** Opens a file, and hands it to the format that its first bytes show. */
import { createHash } from 'node:crypto';
import type { FileFormat, FileKind } from '../formats/contract/format';
import {
  type OpenFile,
  type Origin,
  type ReadOptions,
  type Rows,
  invalidFile,
} from '../formats/contract/reading';
import { kindByName, sniffFormat } from '../formats/formats';
import { peek } from '../storage/peek';
import type { Bytes, Storage } from '../storage/storage';
import type { InputFile } from './input';

interface Download {
  format: FileFormat;
  file: OpenFile;
  /** The MD5 of the whole file, in base64. Only for a file whose manifest gives one. */
  checksum(): Promise<string>;
  close(): void;
}

/**
 * Streams the rows of one file, without the first `cursor` of them. At the file's end, checks it against
 * what its manifest says.
 */
export async function* readRows(
  storage: Storage,
  file: InputFile,
  options: ReadOptions,
  warn: Origin['warn'],
  cursor = 0,
): Rows {
  const isExported = file.format !== undefined;
  const fileOptions = {
    ...options,
    format: file.format ?? options.format,
    isExported,
    declared: isExported ? [] : options.declared,
  };
  const download = await open(storage, file, warn);
  let count = cursor;
  try {
    for await (const rows of download.format.read(download.file, fileOptions, cursor)) {
      count += rows.length;
      yield rows;
    }
  } finally {
    download.close();
  }

  if (file.md5 && (await download.checksum()) !== file.md5)
    throw invalidFile(file, 'its checksum is not the one in the manifest, so it is damaged or was edited');
  if (file.rows !== undefined && count !== file.rows)
    throw invalidFile(file, `it has ${count} items, but the manifest says ${file.rows}`);
}

/** What a file holds by its manifest, else by the request, else by its name. */
export function declaredKind(file: InputFile, { format }: ReadOptions): FileKind | undefined {
  return kindByName(file.location, file.format ?? format);
}

/** Opens the file only if nothing declares its kind. A blank file then has none. */
export async function findKind(
  storage: Storage,
  file: InputFile,
  options: ReadOptions,
): Promise<FileKind | undefined> {
  const declared = declaredKind(file, options);
  if (declared) return declared;
  const download = await open(storage, file, () => {});
  try {
    return await download.format.kindByContent(download.file, options);
  } finally {
    download.close();
  }
}

async function open(storage: Storage, file: InputFile, warn: Origin['warn']): Promise<Download> {
  const { location, size } = file;
  let checksum: string | undefined;
  async function* hashed(): AsyncGenerator<Buffer, void> {
    const md5 = createHash('md5');
    for await (const chunk of storage.read(location)) {
      if (file.md5) md5.update(chunk);
      yield chunk;
    }
    checksum = md5.digest('base64');
  }

  const stream = hashed();
  const [head, bytes] = await peek(stream);
  return {
    format: sniffFormat(Buffer.concat(head)),
    file: { location, size, warn, bytes, readRange: (range) => storage.read(location, range) },
    // A format that reads by ranges leaves the stream unfinished.
    checksum: async () => checksum ?? md5Of(storage.read(location)),
    // Not awaited, since a chunk that was asked for in advance may be slow to come.
    close: () => void stream.return().catch(() => {}),
  };
}

async function md5Of(bytes: Bytes): Promise<string> {
  const md5 = createHash('md5');
  for await (const chunk of bytes) md5.update(chunk);
  return md5.digest('base64');
}
