/** Chooses among the tables of one file: the one with the job's table's name, or else the only one. */
import { JobError, shorten } from '../../../job/errors';
import { type Origin, invalidFile } from '../contract/reading';
import type { Piece } from './item';

/** Rows wait in memory while it is not known whether they are wanted. */
const MAX_HELD_CHARS = 20_000_000;
const MAX_LISTED_CHARS = 300;

export interface TableRows {
  table: string;
  pieces: Piece[];
}

export class HeldPieces {
  readonly pieces: Piece[] = [];
  private chars = 0;

  /** Says whether all so far have fitted. */
  add(pieces: Piece[]): boolean {
    for (const piece of pieces)
      if ((this.chars += piece.text.length) <= MAX_HELD_CHARS) this.pieces.push(piece);
    return this.chars <= MAX_HELD_CHARS;
  }
}

export function tooManyHeld({ location }: Origin, advice: string): JobError {
  return new JobError(
    'FileTooLarge',
    `${location} has a table of more than ${MAX_HELD_CHARS} characters. ${advice}.`,
  );
}

export async function* ofOneTable(
  tables: AsyncIterable<TableRows>,
  origin: Origin,
  tableName: string,
): AsyncIterable<Piece[]> {
  const names = new Set<string>();
  const held = new HeldPieces();
  for await (const { table, pieces } of tables) {
    // A request may name a table by its ARN.
    const name = table.replace(/^arn:.*:table\//, '');
    if (name === tableName || names.size < MAX_LISTED_CHARS) names.add(name);
    if (name !== tableName) held.add(names.size === 1 ? pieces : []);
    else if (pieces.length > 0) yield pieces;
  }

  const others = [...names].filter((name) => name !== tableName);
  if (others.length === 0) return;
  const listed = shorten(others.map((name) => JSON.stringify(name)).join(', '), MAX_LISTED_CHARS);
  const rename = `In the file, rename the table that you mean to "${tableName}"`;
  if (names.has(tableName)) return origin.warn(`${origin.location}: the rows for ${listed} were left out.`);
  if (others.length > 1)
    throw invalidFile(origin, `it has rows for the tables ${listed}, and none for "${tableName}". ${rename}`);
  if (!held.add([])) throw tooManyHeld(origin, rename);
  origin.warn(`${origin.location}: its rows are for a table ${listed}, and were used for "${tableName}".`);
  for (const piece of held.pieces) yield [piece];
}
