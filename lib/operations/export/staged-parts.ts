/**
 * The parts of an export to one file, which wait in the job's folder to be joined. Each starts with its
 * columns in JSON and a line feed. Then come the bytes that the format made, gzipped if the file is to be.
 */
import { createHash } from 'node:crypto';
import type { EncodedPart, StagedPart } from '../../files/formats/contract/writing';
import { QUICKEST_GZIP, pack, packChunks, readWhole, unpackLines } from '../../files/storage/buffers';
import type { Storage, StoredFile } from '../../files/storage/storage';
import type { Context, Slice } from '../../flow/context';
import { nextPartName, scratchOf } from '../../flow/parts';
import { fromTypedJson } from '../../items/typed-json';
import { JobError } from '../../job/errors';
import type { OutputFile } from './output-file';

/** A part's name ends in its rows, its number of columns, its size before gzip, and its checksum. */
const NAME_ENDING = /-(\d+)x(\d+)-(\d+)-([0-9a-f]{40})$/;

export function partsFolder(job: Pick<Context, 'host' | 'id'>): string {
  return `${scratchOf(job)}parts/`;
}

function checksumOf(content: Buffer[]): string {
  return content.reduce((hash, chunk) => hash.update(chunk), createHash('sha1')).digest('hex');
}

export async function stagePart(
  slice: Slice,
  file: OutputFile,
  { chunks, rows, columns }: EncodedPart,
): Promise<void> {
  const body = file.isGzipped ? [await packChunks(chunks)] : chunks;
  const bytes = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
  const content = [Buffer.from(`${JSON.stringify(columns)}\n`), ...body];
  const name = `${nextPartName(slice)}-${rows}x${columns.length}-${bytes}-${checksumOf(content)}`;
  await slice.files.write(partsFolder(slice) + name, content);
}

/** The size that the parts which lack some of the columns will have, once those are added. */
export function bytesToWiden(parts: StoredFile[], columns: string[]): number {
  let sum = 0;
  for (const { location } of parts) {
    const [, rows = 0, width = columns.length, bytes = 0] = (NAME_ENDING.exec(location) ?? []).map(Number);
    if (width < columns.length) sum += bytes + rows * (columns.length - width);
  }
  return sum;
}

/** `columns` are those of the whole file. */
export async function readStagedPart(
  files: Storage,
  location: string,
  file: OutputFile,
  columns: string[],
): Promise<StagedPart> {
  const checksum = NAME_ENDING.exec(location)?.[4];
  if (!checksum) return readVersion1Part(files, location, file, columns);
  const stored = await readWhole(files, location);
  if (checksumOf([stored]) !== checksum)
    throw new JobError('FileChanged', `${location} has changed since the job wrote it. Start a new job.`);
  const start = stored.indexOf('\n') + 1;
  return {
    columns: JSON.parse(stored.toString('utf8', 0, start)) as string[],
    content: stored.subarray(start),
  };
}

/** A job of version 1 staged gzipped typed JSON, whatever its format, under a name without a checksum. */
async function readVersion1Part(
  files: Storage,
  location: string,
  { writer, isGzipped }: OutputFile,
  columns: string[],
): Promise<StagedPart> {
  const items = (await unpackLines(files, location)).map((json) => fromTypedJson(json));
  const encoder = writer.newPart();
  encoder.add(items, columns);
  const bytes = Buffer.concat(encoder.finish());
  return { columns, content: isGzipped ? await pack(bytes, QUICKEST_GZIP) : bytes };
}
