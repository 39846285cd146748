/** What a text format provides in order to be read. The adapter has unpacked and decoded the file. */
import type { Origin, ReadOptions, Rows } from '../formats/contract/reading';
import type { JsonStart } from './json-start';
import type { Text } from './text';

export type Syntax = 'csv' | 'json';

/** What is known of a file before it is read. */
export interface FileStart {
  /** Its first 64 KB or so. */
  head: string;
  /** By the request, else by the file's name, else by its first character. */
  syntax: Syntax;
  json: JsonStart;
  options: ReadOptions;
}

export interface TextReader {
  matches(start: FileStart): boolean;
  /** `text` is the whole file, its head included. */
  read(head: string, text: Text, origin: Origin, options: ReadOptions): Rows;
}
