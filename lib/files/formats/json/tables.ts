/** Chooses among the tables of one file: the one with the job's table's name, or else the only one. */
import { JobError, shorten } from '../../../job/errors';
import { type Origin, invalidFile } from '../contract/reading';
import type { RowText } from './item';

/** Rows wait in memory while it is not known whether they are wanted. */
const MAX_HELD_CHARS = 20_000_000;
const MAX_LISTED_CHARS = 300;

export interface TableRows {
  table: string;
  rowTexts: RowText[];
}

export class HeldRows {
  readonly rowTexts: RowText[] = [];
  private chars = 0;

  /** Whether some rows did not fit, and were dropped. */
  get hasOverflowed(): boolean {
    return this.chars > MAX_HELD_CHARS;
  }

  add(rowTexts: RowText[]): void {
    for (const rowText of rowTexts) {
      this.chars += rowText.text.length;
      if (!this.hasOverflowed) this.rowTexts.push(rowText);
    }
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
): AsyncIterable<RowText[]> {
  const names = new Set<string>();
  const held = new HeldRows();
  for await (const { table, rowTexts } of tables) {
    // A request may name a table by its ARN.
    const name = table.replace(/^arn:.*:table\//, '');
    if (name === tableName || names.size < MAX_LISTED_CHARS) names.add(name);
    if (name === tableName && rowTexts.length > 0) yield rowTexts;
    // Another table's rows are used if it turns out to be the only one.
    if (name !== tableName && names.size === 1) held.add(rowTexts);
  }

  const others = [...names].filter((name) => name !== tableName);
  if (others.length === 0) return;
  const listed = shorten(others.map((name) => JSON.stringify(name)).join(', '), MAX_LISTED_CHARS);
  const rename = `In the file, rename the table that you mean to "${tableName}"`;
  if (names.has(tableName)) return origin.warn(`${origin.location}: the rows for ${listed} were left out.`);
  if (others.length > 1)
    throw invalidFile(origin, `it has rows for the tables ${listed}, and none for "${tableName}". ${rename}`);
  if (held.hasOverflowed) throw tooManyHeld(origin, rename);
  origin.warn(`${origin.location}: its rows are for a table ${listed}, and were used for "${tableName}".`);
  for (const rowText of held.rowTexts) yield [rowText];
}
