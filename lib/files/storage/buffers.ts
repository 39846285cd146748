/** Content that is held whole in memory: made from lines, gzipped ("packed"), and read back. */
import { promisify } from 'node:util';
import { createGzip, gunzip, gzip } from 'node:zlib';
import type { Storage } from './storage';

/** Joining the lines first would make large strings, which only a full garbage collection frees. */
export function bytesOfLines(lines: string[]): Buffer {
  const bytes = Buffer.allocUnsafe(lines.reduce((sum, line) => sum + Buffer.byteLength(line) + 1, 0));
  let at = 0;
  for (const line of lines) {
    at += bytes.write(line, at);
    bytes[at++] = 0x0a;
  }
  return bytes;
}

/** Each chunk of zlib's output costs a trip to another thread, and its default is 16 KB. */
function chunkSizeFor(bytes: number): number {
  return Math.min(1024 * 1024, Math.max(1024, bytes));
}

/** The level for what one worker must pack on its own. */
export const QUICKEST_GZIP = 1;

export function pack(bytes: Buffer, level?: number): Promise<Buffer> {
  return promisify(gzip)(bytes, { level, chunkSize: chunkSizeFor(bytes.length >> 2) });
}

/** Gzips chunks as one, without a joined copy that would wait in memory beside them. */
export async function packChunks(chunks: Buffer[]): Promise<Buffer> {
  const packer = createGzip({ chunkSize: 64 * 1024 });
  for (const chunk of chunks) packer.write(chunk);
  return Buffer.concat((await packer.end().toArray()) as Buffer[]);
}

export function unpack(bytes: Buffer): Promise<Buffer> {
  return promisify(gunzip)(bytes, { chunkSize: chunkSizeFor(bytes.length * 4) });
}

/** Lines as a gzip file. */
export function packLines(lines: string[], level?: number): Promise<Buffer> {
  return pack(bytesOfLines(lines), level);
}

export async function readWhole(storage: Storage, location: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  for await (const chunk of storage.read(location)) chunks.push(chunk);
  return Buffer.concat(chunks);
}

/** Reads back a small file of our own that `packLines` made. */
export async function unpackLines(storage: Storage, location: string): Promise<string[]> {
  const text = await unpack(await readWhole(storage, location));
  return text.toString().split('\n').slice(0, -1);
}
