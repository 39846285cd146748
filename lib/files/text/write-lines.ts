/** The writing half of the adapter for text: from a line for each item, to parts and files. */
import type { Item } from '../../items/item';
import type { FormatWriter, PartEncoder } from '../formats/contract/writing';
import { QUICKEST_GZIP, bytesOfLines, pack, packChunks, unpack } from '../storage/buffers';

export interface LineWriter extends Pick<FormatWriter, 'format' | 'nameInManifest' | 'defaultFor' | 'loses'> {
  extension: string;
  passesItemsOn?: boolean;
  line: (item: Item, columns: string[]) => string;
  /** A format with columns has both this and `widen`. */
  header?: (columns: string[]) => string;
  /** Adds an empty cell, of one byte, to each line for each column that `narrow` lacks. */
  widen?: (lines: Buffer, narrow: string[], wide: string[]) => Iterable<Buffer>;
}

export function writerOfLines(writer: LineWriter): FormatWriter {
  const { header } = writer;
  const headerOf = (columns: string[]): Buffer[] => (header ? [bytesOfLines([header(columns)])] : []);
  return {
    format: writer.format,
    nameInManifest: writer.nameInManifest,
    defaultFor: writer.defaultFor,
    partExtension: `${writer.extension}.gz`,
    hasColumns: header !== undefined,
    passesItemsOn: writer.passesItemsOn ?? false,
    loses: writer.loses,
    newPart: () => new LineEncoder(writer),
    fileOf: ({ chunks, columns }) => packChunks([...headerOf(columns), ...chunks]),
    streamStart: headerOf,

    // Gzip members in a row are one gzip file, so a part that has every column is not unpacked.
    async *join(parts, { columns, isGzipped }) {
      for (const bytes of headerOf(columns)) yield isGzipped ? await pack(bytes) : bytes;
      let isEmpty = !header;
      for await (const part of parts) {
        isEmpty = false;
        if (!writer.widen || part.columns.length === columns.length) {
          yield part.content;
          continue;
        }
        const lines = isGzipped ? await unpack(part.content) : part.content;
        for (const bytes of writer.widen(lines, part.columns, columns))
          yield isGzipped ? await pack(bytes, QUICKEST_GZIP) : bytes;
      }
      // Even an empty gzip file needs one member.
      if (isEmpty) yield isGzipped ? await pack(Buffer.alloc(0)) : Buffer.alloc(0);
    },
  };
}

/** Holds items as the lines that they will be in the file, without a header. */
class LineEncoder implements PartEncoder {
  bytes = 0;
  private rows = 0;
  private columns: string[] = [];
  /** Each page's lines have the columns that were known when it came. */
  private readonly pages: { lines: Buffer; columns: string[] }[] = [];

  constructor(private readonly writer: LineWriter) {}

  add(items: Item[], columns: string[]): void {
    const lines = bytesOfLines(items.map((item) => this.writer.line(item, columns)));
    if (lines.length > 0) this.pages.push({ lines, columns });
    const cellsToAdd = this.rows * (columns.length - this.columns.length);
    this.bytes += lines.length + cellsToAdd;
    this.rows += items.length;
    this.columns = columns;
  }

  finish(): Buffer[] {
    const { widen } = this.writer;
    return this.pages.flatMap(({ lines, columns }) =>
      widen && columns.length < this.columns.length ? [...widen(lines, columns, this.columns)] : [lines],
    );
  }
}
