/**
 * How a format writes an export. Each worker encodes its items in parts. A part then becomes a file in
 * the export's folder, or goes down a pipe, or is staged until all parts are joined into one file.
 */
import type { Item } from '../../../items/item';
import type { Format } from '../../../job/request';
import type { Bytes } from '../../storage/storage';

export interface FormatWriter {
  format: Format;
  /** The `outputFormat` of an export's manifest. */
  nameInManifest: string;
  /** The names of files that get this format if the request names none. */
  defaultFor?: RegExp;
  /** How the name of a part in a folder ends, such as `csv.gz`. */
  partExtension: string;
  /** Whether a file lists its columns, which the export must then find. If not, `columns` is always empty. */
  hasColumns: boolean;
  /** Whether it writes an item as DynamoDB sent it, so that the export need not decode any. */
  passesItemsOn: boolean;
  /** A warning of what an import of the file cannot get back unaided. */
  loses?: string;

  newPart(): PartEncoder;
  /** A whole file that holds only this part. */
  fileOf(part: EncodedPart): Promise<Buffer>;
  /** One file that holds all the parts. If `isGzipped`, the parts come gzipped, and the file must be too. */
  join(parts: AsyncIterable<StagedPart>, file: { columns: string[]; isGzipped: boolean }): Bytes;
  /**
   * Only for a format whose parts can be sent one after another, as they are: what comes before the
   * first. Without it, a pipe gets nothing until the parts are joined.
   */
  streamStart?: (columns: string[]) => Buffer[];
}

export interface PartEncoder {
  /** The size of the part so far. */
  readonly bytes: number;
  /** `columns` may have grown since the last call. Its first stays first, and the rest keep their order. */
  add(items: Item[], columns: string[]): void;
  /** The part's bytes, in which every item has the columns that were given last. */
  finish(): Buffer[];
}

export interface EncodedPart {
  chunks: Buffer[];
  rows: number;
  columns: string[];
}

/** An encoded part, read back from the job's folder. It may lack columns that turned up in other parts. */
export interface StagedPart {
  content: Buffer;
  columns: string[];
}
