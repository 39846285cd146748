import type { FormatWriter } from '../../files/formats/contract/writing';
import { writerFor } from '../../files/formats/formats';
import type { RequestOf } from '../../job/request';

/** What an export writes: a file, a folder of parts, or a pipe. */
export interface OutputFile {
  location: string;
  writer: FormatWriter;
  /** The columns that the request names. Without them, a format that has columns gets every attribute. */
  columns?: string[];
  isGzipped: boolean;
}

export function outputFileOf({ file, format, columns }: RequestOf<'export'>): OutputFile {
  return { location: file, writer: writerFor({ file, format }), columns, isGzipped: file.endsWith('.gz') };
}
