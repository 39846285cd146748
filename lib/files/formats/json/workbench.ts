/** A model of NoSQL Workbench. A table's items are in its `TableData`, and in that of its facets. */
import { isObject } from '../../../items/typed-json';
import { wrapperFields } from '../../text/json-start';
import type { TextReader } from '../../text/text-reader';
import type { Origin } from '../contract/reading';
import { type RowText, itemReader, rowsOf } from './item';
import { type JsonScanner, scanValues } from './scanner';
import { HeldRows, type TableRows, ofOneTable, tooManyHeld } from './tables';

export const workbenchModel: TextReader = {
  matches({ json, options }) {
    const { ModelName, DataModel } = wrapperFields(json.value, options.keyNames);
    return (
      Array.isArray(DataModel) && Boolean(ModelName ?? (isObject(DataModel[0]) && DataModel[0].TableName))
    );
  },

  read(_, text, origin, options) {
    const tables = scanValues(text, origin, async function* (scanner) {
      for await (const field of scanner.fields()) {
        if (field !== 'DataModel') await scanner.value();
        else yield* scanner.elements(() => tableOf(scanner, origin));
      }
    });
    return rowsOf(ofOneTable(tables, origin, options.tableName), itemReader(origin, options));
  },
};

async function* tableOf(scanner: JsonScanner, origin: Origin): AsyncIterable<TableRows> {
  let table: string | undefined;
  // A tool that sorts the fields puts the rows before the name.
  const early = new HeldRows();
  for await (const field of scanner.fields()) {
    if (field === 'TableName') table = await scanner.string();
    else {
      for await (const rowTexts of rowsIn(field, scanner)) {
        if (table !== undefined) yield { table, rowTexts };
        else early.add(rowTexts);
        if (early.hasOverflowed) throw tooManyHeld(origin, 'Put its "TableName" before its rows');
      }
    }
  }
  yield { table: table ?? '', rowTexts: [] };
  for (const rowText of early.rowTexts) yield { table: table ?? '', rowTexts: [rowText] };
}

async function* rowsIn(field: string, scanner: JsonScanner): AsyncIterable<RowText[]> {
  if (field === 'TableData') yield* scanner.rowTexts();
  else if (field !== 'TableFacets') await scanner.value();
  else yield* scanner.elements(() => rowsOfFacet(scanner));
}

async function* rowsOfFacet(scanner: JsonScanner): AsyncIterable<RowText[]> {
  for await (const field of scanner.fields()) yield* rowsIn(field, scanner);
}
