import { shorten } from '../job/errors';
import { suggestion } from '../job/suggest';
import { unescapeFormula } from './csv-cells';
import { type CsvRecord, CsvSplitter, isBlank } from './csv-records';
import type { ReadOptions } from './row';
import { type Origin, invalidFile } from './text';

const DELIMITERS = [',', ';', '\t', '|'];
const MAX_TITLE_ROWS = 20;

export interface CsvLayout {
  delimiter: string;
  columns: string[];
  /** The header, which the rows follow. */
  header?: CsvRecord;
  /** The rows at the start of the file. */
  sample: CsvRecord[];
}

const loosely = (name: string): string => name.trim().toLowerCase();

/** Finds the delimiter and the header: the first row that names the table's keys. */
export function findLayout(head: string, origin: Origin, options: ReadOptions): CsvLayout {
  const declared = options.delimiter ?? /^"?sep=(.)"?\r?\n/i.exec(head)?.[1];
  const readings = (declared ? [declared] : DELIMITERS).map((delimiter) => ({
    delimiter,
    records: recordsOf(head, delimiter, origin),
  }));
  const layoutAt = ({ delimiter, records }: (typeof readings)[number], row: number): CsvLayout => {
    const header = records[row]!;
    if (row > 0)
      origin.warn(
        `${origin.location}: the header is on line ${header.line}; the lines above it were taken for a title.`,
      );
    return { delimiter, header, columns: columnsOf(header, origin, options), sample: records.slice(row + 1) };
  };

  const { columns, keyNames } = options;
  if (columns) {
    const { delimiter, records } =
      readings.find(({ records }) => records[0]?.cells.length === columns.length) ?? readings[0]!;
    const named = records[0]?.cells.map(loosely).join() === columns.map(loosely).join();
    return { delimiter, columns, header: named ? records[0] : undefined, sample: records };
  }
  for (let row = 0; row <= MAX_TITLE_ROWS; row++) {
    const namesKeys = (cells: string[] = []): boolean =>
      keyNames.every((name) => cells.map(unescapeFormula).map(loosely).includes(loosely(name)));
    const reading = readings.find(({ records }) => namesKeys(records[row]?.cells));
    if (reading) return layoutAt(reading, row);
  }

  // A transform may make the keys. Then the header is the first row that fills as many cells as any does.
  const width = ({ cells }: CsvRecord): number => cells.filter((cell) => cell.trim() !== '').length;
  const widths = readings.map(({ records }) => records.slice(0, MAX_TITLE_ROWS).map(width));
  const usual = widths.map((list) => list.toSorted((a, b) => a - b)[list.length >> 1] ?? 0);
  const best = usual.indexOf(Math.max(...usual));
  const row = widths[best]!.findIndex((filled) => filled >= usual[best]!);
  if (options.transformed && row >= 0) return layoutAt(readings[best]!, row);

  const found = readings[best]!.records[row]?.cells ?? [];
  const missing = keyNames.find((name) => !found.map(loosely).includes(loosely(name)));
  throw invalidFile(
    origin,
    `no header names the key column "${missing}"; the first row has ${found.length} cells: ${shorten(found.join(', '), 200)}. Add a header, give "columns", or make the key with a transform`,
  );
}

function recordsOf(head: string, delimiter: string, origin: Origin): CsvRecord[] {
  const splitter = new CsvSplitter(delimiter, origin);
  const records: CsvRecord[] = [];
  try {
    for (const line of head.match(/[^\r\n]*(?:\r\n|\n|\r)|[^]+/g) ?? []) {
      const record = splitter.push(line);
      if (record && !isBlank(record) && !/^"?sep=."?$/i.test(record.text)) records.push(record);
    }
  } catch {
    // The wrong delimiter, or damage that reading the file will report.
  }
  return records;
}

function columnsOf({ cells, line }: CsvRecord, origin: Origin, { types, declared }: ReadOptions): string[] {
  const given = cells.map(unescapeFormula);
  const known = [...types.keys()].filter((name) => !given.includes(name));
  const columns = given.map((name) =>
    types.has(name) ? name : (known.find((other) => loosely(other) === loosely(name)) ?? name.trim()),
  );

  const repeated = columns.find((name, index) => name !== '' && columns.indexOf(name) < index);
  if (repeated) throw invalidFile(origin, `the header names the column "${repeated}" twice`, line);
  const unknown = declared.find((name) => !columns.includes(name));
  if (unknown)
    throw invalidFile(
      origin,
      `"types" names "${unknown}", which is not in the header${suggestion(unknown, columns).replace(' D', '. D').replace('?', '')}`,
      line,
    );
  return columns;
}
