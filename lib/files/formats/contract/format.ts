/**
 * The contract of a file format. A format works on bytes, and imports, key lists and exports know it
 * only through this. The formats that are text share one adapter, in lib/files/text.
 */
import type { Format } from '../../../job/request';
import type { OpenFile, ReadOptions, Rows } from './reading';
import type { FormatWriter } from './writing';

export interface FileFormat {
  /** Whether a file that starts with these bytes is of this format. They are 64 KB, or the whole file. */
  sniff(head: Buffer): boolean;
  /**
   * The file's rows, in an order that never changes. `cursor` is how many of them an earlier worker
   * has dealt with, and those are left out. Throws `InvalidFile` if the file as a whole cannot be read.
   */
  read(file: OpenFile, options: ReadOptions, cursor: number): Rows;
  /** What a file holds, if its name or the `format` that is given for it says so. */
  kindByName(location: string, format: Format | undefined): FileKind | undefined;
  /** What a file holds, by its content. A blank file has no kind. */
  kindByContent(file: OpenFile, options: ReadOptions): Promise<FileKind | undefined>;
  /** One for each value of an export's `format` that this format writes. */
  writers: FormatWriter[];
}

/** What planning needs to know of a file, to tell whether the request suits it. */
export interface FileKind {
  /** For messages, such as "JSON". */
  name: string;
  /** Whether it has cells without types, as CSV does. Only then do options such as `columns` apply. */
  hasUntypedCells: boolean;
}
