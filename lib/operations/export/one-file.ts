import { Readable, pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { WRITERS, formatOf } from '../../files/formats/write-items';
import { refuseSpecialFile } from '../../files/storage/disk';
import { bytesOfLines, pack } from '../../files/storage/files';
import { type Bytes, type StoredFile, fileExists, folderInTheWay } from '../../files/storage/storage';
import { haveSameBytes, writeNew } from '../../files/storage/write-new';
import type { Context, Slice } from '../../flow/context';
import type { Sink } from '../../flow/pass';
import { JobError } from '../../job/errors';
import type { RequestOf } from '../../job/request';
import { bytesToWiden, isGzipped, partContent } from './parts';
import { sendWhole } from './pipe';

/**
 * One worker joins the parts. On Lambda it has five minutes, or about 87 s of CPU at the default size.
 * A GB takes about 14 s, and 19 s if it is widened.
 */
const MAX_BYTES_ON_LAMBDA = { items: 2e9, file: 4e9 };
/** CSV lines that lack a column are rewritten, which in a gzip file is the slowest work of that worker. */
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
  { host, request }: Pick<Slice<RequestOf<'export'>>, 'host' | 'request'>,
  bytes: number,
): void {
  const limit = MAX_WIDENED_GB_ON_LAMBDA[isGzipped(request) ? 'gzipped' : 'plain'];
  if (!host.inProcess && bytes > limit * 1e9) {
    throw new JobError(
      'FileTooLarge',
      `Some columns turned up late, and the stack adds them to at most ${limit} GB of this file's lines. Start a new export with "columns", or end "file" with "/" to export to a folder of parts.`,
    );
  }
}

/** Joins the staged parts into the one file. By now all the columns are known. */
export function singleFile({ request }: Context<RequestOf<'export'>>, columns: string[]): Sink<StoredFile[]> {
  return { open: (slice) => ({ write: ([parts]) => assemble({ ...slice, request }, parts!, columns) }) };
}

async function assemble(
  slice: Slice<RequestOf<'export'>>,
  parts: StoredFile[],
  columns: string[],
): Promise<void> {
  const { files, request } = slice;
  refuseLargeFile(
    slice,
    parts.reduce((sum, { size }) => sum + size, 0),
    'file',
  );
  refuseLongWidening(slice, bytesToWiden(parts, columns));
  const { header } = WRITERS[formatOf(request)];
  const gzipped = isGzipped(request);
  async function* content(): Bytes {
    // Even an empty gzip file needs one member.
    if (header || parts.length === 0) {
      const top = bytesOfLines(header ? [header(columns)] : []);
      yield gzipped ? await pack(top) : top;
    }
    for (const part of parts) {
      slice.signal.throwIfAborted();
      yield* partContent(files, request, part, columns);
    }
  }
  if (slice.plan.pipes?.output) return sendWhole(slice, content());
  const isOwn = async (): Promise<boolean> => {
    if (await haveSameBytes(files.read(request.file), content, slice.signal)) return true;
    if (!gzipped) return false;
    // Another version of zlib, or of this program, packs the same text into other bytes.
    const found = gunzipped(files.read(request.file));
    return haveSameBytes(found, () => gunzipped(content()), slice.signal).catch(unlessNotGzip);
  };
  if (request.overwrite) await files.write(request.file, content());
  else await writeNew(files, request.file, content, isOwn);
}

function gunzipped(bytes: Bytes): Bytes {
  return pipeline(Readable.from(bytes, { objectMode: false }), createGunzip(), () => {});
}

function unlessNotGzip(error: NodeJS.ErrnoException): false {
  if (!error.code?.startsWith('Z_')) throw error;
  return false;
}
