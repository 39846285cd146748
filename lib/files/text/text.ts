/** From a file's bytes to its text and its lines. */
import { isAscii, isUtf8 } from 'node:buffer';
import { Readable, pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { JobError, messageOf } from '../../job/errors';
import { type Origin, invalidFile } from '../formats/contract/reading';
import { HEAD_LENGTH, peek } from '../storage/peek';
import type { Bytes } from '../storage/storage';

/** The longest row. The JSON of a 400 KB item can be about twelve times its size. */
export const MAX_ROW_CHARS = 8_000_000;
/** Past its first 100 MB, a gzip file may not expand more than this many times. */
const MAX_EXPANSION = 500;
const FREE_EXPANSION_BYTES = 100_000_000;
/** A tar archive has its mark after the first file's name. */
const MAGIC_BYTES = 264;
/** Files that cannot be read, by their first bytes in hex. */
const OTHER_FORMATS: [magic: RegExp, name: string][] = [
  [/^504b0304/, 'a zip archive or an Excel workbook'],
  [/^d0cf11e0/, 'an Excel workbook'],
  [/^28b52ffd/, 'compressed with zstd'],
  [/^fd377a585a00/, 'compressed with xz'],
  [/^425a683[1-9](314159|177245)/, 'compressed with bzip2'],
  [/^04224d18/, 'compressed with lz4'],
  [/^.{514}7573746172(00|202000)/, 'a tar archive'],
  [/^377abcaf271c/, 'a 7z archive'],
  [/^526172211a07/, 'a RAR archive'],
  // Text may start with PAR1 too.
  [/^50415231(?![2-7]|0[9ad])/, 'a Parquet file'],
  [/^4f626a01/, 'an Avro file'],
  [/^4f5243(?![2-7]|0[9ad]|$)[01]/, 'an ORC file'],
  [/^4152524f573100/, 'an Arrow file'],
  [/^e00100ea/, 'binary Ion'],
  [/^53514c69746520666f726d6174203300/, 'an SQLite database'],
  [/^255044462d/, 'a PDF document'],
  [/^(fffe0000|0000feff)/, 'UTF-32 text'],
];

export type Text = AsyncIterable<string>;

/** A file's text, whatever its compression and encoding. */
export async function* readText(stored: Bytes, origin: Origin, encoding?: string): Text {
  const [chunks, bytes] = await peek(decompress(stored, origin));
  const head = Buffer.concat(chunks);
  const other = OTHER_FORMATS.find(([magic]) => magic.test(head.toString('hex', 0, MAGIC_BYTES)));
  const marked = markedEncoding(head);
  const label = marked ?? encoding;
  const decode = label ? decoderFor(label) : guessingDecoder(origin);
  let line = 1;
  const decodeOrRefuse = (chunk?: Buffer): string => {
    try {
      return decode(chunk);
    } catch {
      const problem = label ? `is not valid ${label}` : 'is neither UTF-8 nor plainly Windows-1252';
      if (!label && isBinary(head.toString('latin1')))
        throw invalidFile(origin, 'the file is not text in one encoding. Save it as CSV or JSON in UTF-8');
      // A mark in the file outweighs the option.
      const advice = marked ? 'Save all of it as UTF-8' : 'Save it as UTF-8, or name its "encoding"';
      throw invalidFile(origin, `the text from here on ${problem}. ${advice}`, line);
    }
  };
  for await (const chunk of bytes) {
    if (other)
      throw invalidFile(origin, `the file is ${other[1]}. Save it as CSV or JSON in UTF-8, plain or gzipped`);
    const text = decodeOrRefuse(chunk);
    line += countLines(text);
    yield text;
  }
  yield decodeOrRefuse();
}

/** Whether the start of a file has control characters that text has no use for. */
export function isBinary(head: string): boolean {
  // eslint-disable-next-line no-control-regex -- they are what is looked for
  return /[\0-\x08\x0e-\x19]/.test(head);
}

export function countLines(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

async function* decompress(stored: Bytes, origin: Origin): Bytes {
  const [head, bytes] = await peek(stored);
  if (Buffer.concat(head).toString('hex', 0, 2) !== '1f8b') {
    yield* bytes;
    return;
  }
  const gunzip = createGunzip({ chunkSize: HEAD_LENGTH });
  let expanded = 0;
  try {
    for await (const chunk of pipeline(Readable.from(bytes), gunzip, () => {}) as Bytes) {
      expanded += chunk.length;
      if (expanded > FREE_EXPANSION_BYTES && expanded > gunzip.bytesWritten * MAX_EXPANSION) {
        throw new JobError(
          'FileTooLarge',
          `${origin.location} expands more than ${MAX_EXPANSION} times, as a gzip bomb does. If it is sound, unpack it first.`,
        );
      }
      yield chunk;
    }
  } catch (error) {
    if (!(error as { code?: string }).code?.startsWith('Z_')) throw error;
    throw invalidFile(origin, `the gzip data is damaged or cut short (${messageOf(error)})`);
  }
}

/** The encoding that the file itself shows: by a byte-order mark, or by the zero bytes that ASCII characters have in UTF-16. */
function markedEncoding(head: Buffer): string | undefined {
  const start = head.toString('hex', 0, 4);
  if (start.startsWith('efbbbf')) return 'utf-8';
  if (/^(fffe|(?!00)..00)/.test(start)) return 'utf-16le';
  return /^(feff|00(?!00))/.test(start) ? 'utf-16be' : undefined;
}

/** Takes chunks, and then nothing at the end. Throws on bytes that are not valid. */
type Decoder = (chunk?: Buffer) => string;

function decoderFor(label: string, ignoreBOM = false): Decoder {
  let decoder: InstanceType<typeof TextDecoder>;
  try {
    decoder = new TextDecoder(label, { fatal: true, ignoreBOM });
  } catch {
    throw new JobError(
      'InvalidRequest',
      `"${label}" is not a known text encoding. Try one such as windows-1250 or shift_jis.`,
    );
  }
  return (chunk) => decoder.decode(chunk, { stream: chunk !== undefined });
}

/** UTF-8, unless the first bytes beyond ASCII are not; then Windows-1252, as long as they look like it. */
function guessingDecoder(origin: Origin): Decoder {
  // It takes over at the first byte beyond ASCII, where U+FEFF is text and not a byte-order mark.
  const utf8 = decoderFor('utf-8', true);
  const western = decoderFor('windows-1252');
  let chosen: Decoder | undefined;
  let held: Buffer = Buffer.alloc(0);
  return (chunk) => {
    if (chosen === utf8) return utf8(chunk);
    // Bytes beyond ASCII at the end of a chunk may be half a character, so they wait for the rest.
    const all = chunk && held.length > 0 ? Buffer.concat([held, chunk]) : (chunk ?? held);
    let end = all.length;
    while (chunk && end > 0 && all[end - 1]! > 0x7f && all.length - end < MAX_ROW_CHARS) end--;
    const ready = all.subarray(0, end);
    held = all.subarray(end);
    const raw = ready.toString('latin1');
    if (isAscii(ready)) return raw;
    if (!chosen && isUtf8(ready)) {
      chosen = utf8;
      return utf8(all);
    }
    // Unassigned bytes, long runs (Cyrillic, Greek, Asian scripts) and UTF-8 sequences all rule out Windows-1252.
    if (/[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}|[\xc2-\xc5][\x80-\xbf]|[\xe2-\xef][\x80-\xbf]{2}/.test(raw))
      throw new TypeError();
    if (!chosen)
      origin.warn(
        `${origin.location} is not UTF-8, and was read as Windows-1252. If it has another code page, name its "encoding".`,
      );
    chosen = western;
    return western(ready);
  };
}

/** Yields the lines of each chunk, with their line ends. */
export async function* readLines(text: Text, origin: Origin): AsyncIterable<string[]> {
  let rest = '';
  let count = 0;
  for await (const chunk of text) {
    // Of the unfinished line, only the last character is split again, since it may be a carriage return.
    const lines = splitLines(rest.slice(-1) + chunk);
    if (lines[0] !== undefined) lines[0] = rest.slice(0, -1) + lines[0];
    rest = lines.length > 0 && !lines.at(-1)!.endsWith('\n') ? lines.pop()! : '';
    count += lines.length;
    if (rest.length > MAX_ROW_CHARS) throw rowTooLong(origin, count + 1);
    yield lines;
  }
  if (rest) yield [rest];
}

function splitLines(text: string): string[] {
  // A carriage return at the very end waits to see whether a line feed follows.
  if (text.includes('\r')) return text.match(/[^\r\n]*(?:\r\n|\n|\r(?!$))|[^]+/g) ?? [];
  const lines: string[] = [];
  for (let start = 0, end; start < text.length; start = end) {
    end = text.indexOf('\n', start) + 1 || text.length;
    lines.push(text.slice(start, end));
  }
  return lines;
}

export function rowTooLong(origin: Origin, line: number): JobError {
  return new JobError(
    'FileTooLarge',
    `${origin.location}, line ${line}: the row is longer than the limit of ${MAX_ROW_CHARS} characters. Look for a missing line break or quote.`,
  );
}
