/** An export to one file: its limits, and the pass that joins its parts. */
import { Readable, pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import type { StagedPart } from '../../files/formats/contract/writing';
import { refuseSpecialFile } from '../../files/storage/disk';
import { type Bytes, type StoredFile, fileExists, folderInTheWay } from '../../files/storage/storage';
import { haveSameBytes, writeNew } from '../../files/storage/write-new';
import type { Context, Slice } from '../../flow/context';
import type { Sink } from '../../flow/pass';
import { JobError } from '../../job/errors';
import type { OutputFile } from './output-file';
import { sendWhole } from './pipe';
import { bytesToWiden, readStagedPart } from './staged-parts';

/**
 * One worker joins the parts. On Lambda it has five minutes, or about 87 s of CPU at the default size.
 * A GB takes about 14 s, and 19 s if it is widened.
 */
const MAX_BYTES_ON_LAMBDA = { items: 2e9, file: 4e9 };
/** To widen a part is to add the columns that it lacks. In a gzip file, that is the worker's slowest task. */
const MAX_WIDENED_GB_ON_LAMBDA = { plain: 2, gzipped: 1 };

export function isTooLarge(
  { host }: Pick<Slice, 'host'>,
  bytes: number,
  measured: 'items' | 'file' = 'items',
): boolean {
  return !host.inProcess && bytes > MAX_BYTES_ON_LAMBDA[measured];
}

export function refuseLargeFile(
  job: Pick<Slice, 'host'>,
  bytes: number,
  measured: 'items' | 'file' = 'items',
): void {
  if (isTooLarge(job, bytes, measured)) {
    throw new JobError(
      'FileTooLarge',
      'The stack exports at most 2 GB of items to one file, which may take 4 GB. Start a new export with a "file" that ends in "/", for a folder of parts.',
    );
  }
}

export async function refuseTakenFile({ files, request, plan }: Context, file: string): Promise<void> {
  if (plan.pipes?.output) return;
  await refuseSpecialFile(file);
  const [found, inside] = await Promise.all([files.stat(file), files.list(`${file}/`)]);
  if (inside.length > 0) throw folderInTheWay(file);
  if (found && !request.overwrite) throw fileExists(file);
}

export function refuseLongWidening(
  { host }: Pick<Slice, 'host'>,
  { isGzipped }: Pick<OutputFile, 'isGzipped'>,
  bytes: number,
): void {
  const limit = MAX_WIDENED_GB_ON_LAMBDA[isGzipped ? 'gzipped' : 'plain'];
  if (!host.inProcess && bytes > limit * 1e9) {
    throw new JobError(
      'FileTooLarge',
      `Some columns turned up late, and the stack adds them to at most ${limit} GB of this file's lines. Start a new export with "columns", or end "file" with "/" to export to a folder of parts.`,
    );
  }
}

/** Joins the staged parts into the one file. By now all the columns are known. */
export function singleFile(file: OutputFile, columns: string[]): Sink<StoredFile[]> {
  return { open: (slice) => ({ write: ([parts]) => assemble(slice, file, parts!, columns) }) };
}

async function assemble(
  slice: Slice,
  file: OutputFile,
  parts: StoredFile[],
  columns: string[],
): Promise<void> {
  const { files, signal } = slice;
  const { location, isGzipped } = file;
  const size = parts.reduce((sum, part) => sum + part.size, 0);
  refuseLargeFile(slice, size, 'file');
  refuseLongWidening(slice, file, bytesToWiden(parts, columns));

  async function* stagedParts(): AsyncIterable<StagedPart> {
    for (const part of parts) {
      signal.throwIfAborted();
      yield await readStagedPart(files, part.location, file, columns);
    }
  }
  const content = (): Bytes => file.writer.join(stagedParts(), { columns, isGzipped });
  if (slice.plan.pipes?.output) return sendWhole(slice, location, content());

  const isOwn = async (): Promise<boolean> => {
    if (await haveSameBytes(files.read(location), content, signal)) return true;
    if (!isGzipped) return false;
    // Another version of zlib, or of this program, packs the same content into other bytes.
    const found = gunzipped(files.read(location));
    return haveSameBytes(found, () => gunzipped(content()), signal).catch(unlessNotGzip);
  };
  if (slice.request.overwrite) await files.write(location, content());
  else await writeNew(files, location, content, isOwn);
}

function gunzipped(bytes: Bytes): Bytes {
  return pipeline(Readable.from(bytes, { objectMode: false }), createGunzip(), () => {});
}

function unlessNotGzip(error: NodeJS.ErrnoException): false {
  if (!error.code?.startsWith('Z_')) throw error;
  return false;
}
