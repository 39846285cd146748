/**
 * The formats that a file may have. To add one, give it a folder here, and name it in this list. If a
 * request is to name it too, add that name to `FORMATS` in lib/job/request.ts.
 */
import type { Format } from '../../job/request';
import type { FileFormat, FileKind } from './contract/format';
import type { FormatWriter } from './contract/writing';
import { text } from './text-formats';

/** Text has no mark of its own and takes any file, so it comes last. */
const FILE_FORMATS: FileFormat[] = [text];

export const WRITERS: FormatWriter[] = FILE_FORMATS.flatMap(({ writers }) => writers);

/** The format that reads a file which starts with these bytes. */
export function sniffFormat(head: Buffer): FileFormat {
  return FILE_FORMATS.find((format) => format.sniff(head))!;
}

export function kindByName(location: string, format: Format | undefined): FileKind | undefined {
  return FILE_FORMATS.map((one) => one.kindByName(location, format)).find(Boolean);
}

/** The writer that a file's name asks for, if any. */
export function writerByName(file: string): FormatWriter | undefined {
  return WRITERS.find(({ defaultFor }) => defaultFor?.test(file));
}

/** The writer of an export: by its `format`, else by its file's name, else that of DynamoDB JSON. */
export function writerFor({ format, file }: { format?: Format; file: string }): FormatWriter {
  const chosen = format ?? writerByName(file)?.format ?? 'dynamodb-json';
  return WRITERS.find((writer) => writer.format === chosen)!;
}
