/** What a format is given to read, and what it gives back. */
import type { Item } from '../../../items/item';
import { JobError, printable } from '../../../job/errors';
import type { ColumnType, Format } from '../../../job/request';
import type { ByteRange, Bytes } from '../../storage/storage';

/** The file being read, for messages. */
export interface Origin {
  location: string;
  warn(message: string): void;
}

export interface OpenFile extends Origin {
  size: number;
  /** The file from its start, as it is stored. This download has begun already, and can be read once. */
  bytes: Bytes;
  /** Any stretch of the file, such as an index at its end. Each call is a download of its own. */
  readRange(range: ByteRange): Bytes;
}

/** A row that is not yet converted, so that a resumed job can pass over it cheaply. */
export interface Row {
  /** Where a person finds the row, from 1: its first line, or its number in a format that has no lines. */
  line: number;
  /** How the row is shown if it is rejected. */
  text: string;
  /** Throws `InvalidValue` for a bad row. */
  read: () => RowItem;
}

export interface RowItem {
  item: Item;
  /** The item in typed JSON, if the row spells it just as `toTypedJson` would. */
  json?: string;
}

/** Rows come in small batches, since a step of an async iterator costs more than a row does. A batch may be empty. */
export type Rows = AsyncIterable<Row[]>;

export interface ReadOptions {
  format?: Format;
  encoding?: string;
  delimiter?: string;
  decimal?: '.' | ',';
  columns?: string[];
  firstRow?: 'header' | 'data';
  /** Whether an export's manifest lists the file. The checks for mistakes of people and spreadsheets are then skipped. */
  isExported?: boolean;
  /** The table's key attributes, by which a header and typed JSON are recognised. */
  keyNames: string[];
  indexKeyNames?: string[];
  tableName: string;
  /** Whether another file comes after this one, and may go on where it ends. */
  isFollowed?: boolean;
  /** Whether the file lists keys. Nothing else of a row is then used, and no transform can be given. */
  isKeyList: boolean;
  /** What this operation calls these two options, for advice. The others have one name everywhere. */
  optionNames: { format: string; columns: string };
  /** Whether a transform may supply the keys that the file lacks. */
  transformed: boolean;
  /** The types of keys, of index keys, and of the columns that the request names. */
  types: Map<string, ColumnType>;
  /** The table's TTL attribute, which works only as a number, so a CSV column of that name needs no type. */
  ttlAttribute?: string;
  /** Columns that the request's `types` names, and that a CSV file must therefore have. */
  declared: string[];
}

export function invalidFile(
  { location }: Pick<Origin, 'location'>,
  problem: string,
  line?: number,
): JobError {
  return new JobError('InvalidFile', `${location}${line ? `, line ${line}` : ''}: ${printable(problem)}.`);
}
