/**
 * The scratch parts of an export to one file. A part is a line that lists its CSV columns, and then
 * the very bytes that the file will have: in a `.gz` file, one gzip member.
 */
import { createHash } from 'node:crypto';
import { widenCsv } from '../../files/formats/csv/widen';
import { WRITERS, formatOf } from '../../files/formats/write-items';
import { bytesOfLines, pack, packChunks, readWhole, unpack, unpackLines } from '../../files/storage/files';
import type { Bytes, Storage, StoredFile } from '../../files/storage/storage';
import type { Context, Slice } from '../../flow/context';
import { type PartOutput, nextPartName, scratchOf } from '../../flow/parts';
import { fromTypedJson } from '../../items/typed-json';
import { JobError } from '../../job/errors';
import type { RequestOf } from '../../job/request';
import type { Lines } from './lines';

/** Rows, columns, bytes of text, and checksum. A part without them is gzipped typed JSON, of version 1. */
const PART = /-(\d+)x(\d+)-(\d+)-([0-9a-f]{40})$/;
/** Packing again is left to a single worker, so it takes the quickest level. */
const REPACK_LEVEL = 1;

type Request = RequestOf<'export'>;

export function isGzipped({ file }: Request): boolean {
  return file.endsWith('.gz');
}

export function partsFolder(job: Context<unknown>): string {
  return `${scratchOf(job)}parts/`;
}

function checksumOf(content: Buffer[]): string {
  return content.reduce((hash, chunk) => hash.update(chunk), createHash('sha1')).digest('hex');
}

export async function stagePart(
  slice: Slice<Request, unknown, PartOutput>,
  { chunks, rows, columns }: Lines,
): Promise<void> {
  const body = isGzipped(slice.request) ? [await packChunks(chunks)] : chunks;
  const bytes = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
  const content = [bytesOfLines([JSON.stringify(columns)]), ...body];
  const name = `${nextPartName(slice)}-${rows}x${columns.length}-${bytes}-${checksumOf(content)}`;
  await slice.files.write(partsFolder(slice) + name, content);
}

/** The size, once widened, of the parts that lack some of the columns. */
export function bytesToWiden(parts: StoredFile[], columns: string[]): number {
  return parts.reduce((sum, { location }) => {
    const [, rows = 0, width = columns.length, bytes = 0] = (PART.exec(location) ?? []).map(Number);
    return width < columns.length ? sum + bytes + rows * (columns.length - width) : sum;
  }, 0);
}

/** What the part adds to the file. */
export async function* partContent(
  files: Storage,
  request: Request,
  { location }: StoredFile,
  columns: string[],
): Bytes {
  const gzipped = isGzipped(request);
  const checksum = PART.exec(location)?.[4];
  if (!checksum) {
    const { line } = WRITERS[formatOf(request)];
    const typed = await unpackLines(files, location);
    const text = bytesOfLines(typed.map((json) => line(fromTypedJson(json), columns)));
    yield gzipped ? await pack(text, REPACK_LEVEL) : text;
    return;
  }
  const content = await readWhole(files, location);
  if (checksumOf([content]) !== checksum)
    throw new JobError('FileChanged', `${location} has changed since the job wrote it. Start a new job.`);
  const start = content.indexOf('\n') + 1;
  const own = JSON.parse(content.toString('utf8', 0, start)) as string[];
  const body = content.subarray(start);
  if (own.length === columns.length) {
    yield body;
    return;
  }
  for (const text of widenCsv(
    gzipped ? await unpack(body) : body,
    own,
    columns,
    WRITERS[formatOf(request)].delimiter,
  ))
    yield gzipped ? await pack(text, REPACK_LEVEL) : text;
}
