import type { Item } from '../../items/item';
import type { ColumnType, Format } from '../../job/request';
import type { JsonStart } from './json-start';
import type { Origin, Text } from './text';

/** A row that is not yet converted, so that a resumed job can pass over it cheaply. */
export interface Row {
  line: number;
  text: string;
  /** Throws `InvalidValue` for a bad row. */
  read: () => RowItem;
}

export interface RowItem {
  item: Item;
  /** The item in typed JSON, if the row spells it just as `toTypedJson` would. */
  json?: string;
}

/** Rows come in small batches, since a step of an async iterator costs more than a row does. */
export type Rows = AsyncIterable<Row[]>;

export interface ReadOptions {
  format?: Format;
  encoding?: string;
  delimiter?: string;
  decimal?: '.' | ',';
  columns?: string[];
  firstRow?: 'header' | 'data';
  /** Whether a manifest vouches for the file, which then holds no slip of a person or a spreadsheet. */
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
  /** Columns that the request names, and that a CSV file must therefore have. */
  declared: string[];
}

/** What is known of a file before it is read. */
export interface FileStart {
  /** Its first 64 KB or so. */
  head: string;
  /** By the request, else by the file's name, else by its first character. */
  syntax: 'csv' | 'json';
  json: JsonStart;
  options: ReadOptions;
}

export interface FileFormat {
  matches(start: FileStart): boolean;
  /** `text` is the whole file, its head included. */
  read(head: string, text: Text, origin: Origin, options: ReadOptions): Rows;
}
