/** Reads CSV and TSV: finds the layout from the head, and then turns each record into an item. */
import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import type { Item } from '../../../items/item';
import { InvalidValue, decodeValue, setAttribute } from '../../../items/typed-json';
import { printable } from '../../../job/errors';
import type { ColumnType } from '../../../job/request';
import { type Text, readLines } from '../../text/text';
import type { TextReader } from '../../text/text-reader';
import type { Origin, ReadOptions, Row, Rows } from '../contract/reading';
import { readCell } from './cells';
import { csvHead } from './head';
import { type CsvLayout, findLayout } from './header';
import { oddityOfKey, secondFileWatcher } from './not-data';
import { NumberReader, isRounded } from './numbers';
import { type CsvRecord, CsvSplitter, isBlank } from './records';
import { widthChecker } from './row-width';

/** Seconds since 1970, or smaller units, or the 0 that stands for never. No decimal mark makes these ambiguous. */
const TIME_COUNT = /^(0|[1-9]\d{8,19}(\.\d{1,9})?)$/;

export const csv: TextReader = {
  matches: ({ syntax }) => syntax === 'csv',
  read: (_, text, origin, options) => readCsv(text, origin, options),
};

async function* readCsv(whole: Text, origin: Origin, options: ReadOptions): Rows {
  const [head, text] = await csvHead(whole, origin);
  const layout = findLayout(head, origin, options);
  const { delimiter, columns, header, sample } = layout;
  const types = columns.map((name, index) => options.types.get(name) ?? layout.types?.[index]);
  const numbers = numberReader(layout, types, origin, options);
  const toItem = itemReader(layout, types, numbers, origin, options);
  const keyCells = header?.cells.filter((_, index) => options.keyNames.includes(columns[index]!)) ?? [];
  const watch = options.isExported
    ? undefined
    : secondFileWatcher({ delimiter, header, keyCells }, origin, options);
  const rowOf = (record: CsvRecord): Row => {
    const notData = watch?.(record);
    if (!notData) numbers.watch(record);
    const read: Row['read'] = () => {
      if (notData) throw notData;
      return { item: toItem(record) };
    };
    return { line: record.line, text: record.text, read };
  };

  const splitter = new CsvSplitter(delimiter, origin);
  const firstLine = header ? header.line + 1 : (sample[0]?.line ?? 1);
  for await (const lines of readLines(text, origin)) {
    const rows: Row[] = [];
    for (const line of lines) {
      const record = splitter.push(line);
      if (record && record.line >= firstLine && !isBlank(record)) rows.push(rowOf(record));
    }
    yield rows;
  }
  splitter.end();
}

type Types = (ColumnType | undefined)[];

function numberReader(layout: CsvLayout, types: Types, origin: Origin, options: ReadOptions): NumberReader {
  return new NumberReader({
    declared: options.decimal ?? (options.isExported ? '.' : undefined),
    delimiter: layout.columns.length > 1 ? layout.delimiter : undefined,
    isNumber: types.map((type) => type === 'N'),
    sample: layout.sample,
    isKeyList: options.isKeyList,
    origin,
  });
}

function itemReader(
  layout: CsvLayout,
  types: Types,
  numbers: NumberReader,
  origin: Origin,
  options: ReadOptions,
): (record: CsvRecord) => Item {
  const { delimiter, columns, header, sample } = layout;
  const { keyNames, isKeyList, isExported, declared } = options;
  const isKey = columns.map((name) => keyNames.includes(name));

  // In a file written as "a, b, c", the space belongs to the delimiter.
  const gaps = header?.text.replace(/"[^"]*"/g, '""').split(`${delimiter} `);
  const spaced = columns.length > 1 && gaps?.length === columns.length;
  if (spaced)
    origin.warn(
      `${origin.location}: the header has a space after each delimiter, so that space is left out of every cell.`,
    );

  // pandas and R put each row's number in a first column that has no name.
  const numbered = columns[0] === '' && sample.some(({ cells }) => cells[0]!.trim() !== '');
  if (numbered && !isKeyList)
    origin.warn(`${origin.location}: the first column has no name, and was left out.`);
  const mayBeUnnamed = (index: number): boolean =>
    isKeyList ? index < columns.length : numbered && index === 0;
  const checkWidth = widthChecker(layout, mayBeUnnamed, origin, options);

  const checkRounding = (cell: string, index: number, quoted = false): void => {
    const name = columns[index]!;
    const isText = types[index] !== 'N';
    if (isExported || (isText && (quoted || declared.includes(name)))) return;
    if (isKey[index])
      throw new InvalidValue(
        `a spreadsheet has rounded the key "${name}" to ${cell}. Save the column as text, with every digit${isText ? `. If that is the key, set "types" to S for it` : ''}`,
      );
    origin.warn(
      `${origin.location}: "${printable(name)}" has values with E+, which a spreadsheet may have rounded.`,
    );
  };
  const valueOf = (cell: string, index: number): AttributeValue => {
    const name = columns[index]!;
    const type = types[index];
    if (!type && name === options.ttlAttribute && TIME_COUNT.test(cell)) return { N: cell };
    if (type !== 'N') return readCell(cell, type, name);
    return decodeValue({ N: numbers.read(cell, name) }, name);
  };

  return (record) => {
    const { cells, quoted, problem } = record;
    if (problem) throw new InvalidValue(problem);
    checkWidth(record);
    const item: Item = {};
    for (const [index, given] of cells.entries()) {
      const cell = spaced && index > 0 && !quoted?.[index] ? given.replace(/^ /, '') : given;
      const name = columns[index];
      const type = types[index];
      if (!name || (isKeyList && !isKey[index])) continue;
      const isText = !type || type === 'S';
      if ((isText ? cell : cell.trim()) === '') continue;
      if (isRounded(cell)) checkRounding(cell, index, quoted?.[index]);
      const isUnquotedKey = isKey[index] && type === 'S' && !quoted?.[index];
      const oddity = isUnquotedKey && !isExported && oddityOfKey(cell);
      if (oddity) origin.warn(`${origin.location}: a key in "${name}" ${oddity}, and was used as it is.`);
      setAttribute(item, name, valueOf(cell, index));
    }
    return item;
  };
}
