/** The requests of `aws dynamodb batch-write-item`: lists of puts and deletes, by table. */
import { InvalidValue, isObject } from '../../../items/typed-json';
import { wrapperFields } from '../../text/json-start';
import type { TextReader } from '../../text/text-reader';
import { type Origin, invalidFile } from '../contract/reading';
import { type RowText, itemReader, rowsOf } from './item';
import { parseRow } from './plain';
import { type JsonScanner, scanValues } from './scanner';
import { type TableRows, ofOneTable } from './tables';

/** The whole input of the call, and the reply that lists what is left of it. */
const WRAPPERS = ['RequestItems', 'UnprocessedItems'];
const SETTINGS = [
  'ReturnConsumedCapacity',
  'ReturnItemCollectionMetrics',
  'ConsumedCapacity',
  'ItemCollectionMetrics',
];
const REQUEST = /^\{\s*"(?:PutRequest"\s*:\s*\{\s*"Item|DeleteRequest"\s*:\s*\{\s*"Key)"\s*:(.*)\}\s*\}$/s;

const isDelete = (text: string): boolean => /^\{\s*"DeleteRequest"/.test(text);

export const batchWrite: TextReader = {
  matches({ json, options }) {
    const fields = wrapperFields(json.value, options.keyNames);
    const tables = WRAPPERS.map((name) => fields[name]).find(isObject) ?? fields;
    return Object.values(tables).some(
      (list) =>
        Array.isArray(list) && isObject(list[0]) && isObject(list[0].PutRequest ?? list[0].DeleteRequest),
    );
  },

  read(_, text, origin, options) {
    const read = itemReader(origin, options);
    const requests = ofOneTable(scanValues(text, origin, tablesOf), origin, options.tableName);
    return rowsOf(options.isKeyList ? ofOneKind(requests, origin) : requests, (request) => {
      parseRow(request);
      // Cut from the text, since the document client's plain numbers would lose digits in a parser.
      const row = REQUEST.exec(request)?.[1];
      if (!row)
        throw new InvalidValue('it is neither a PutRequest with an Item nor a DeleteRequest with a Key');
      if (isDelete(request) && !options.isKeyList)
        throw new InvalidValue('it is a DeleteRequest, and an import deletes nothing');
      return read(row.trim());
    });
  },
};

async function* tablesOf(scanner: JsonScanner, isWrapped = false): AsyncIterable<TableRows> {
  for await (const table of scanner.fields()) {
    if (!isWrapped && WRAPPERS.includes(table)) yield* tablesOf(scanner, true);
    else if (!isWrapped && SETTINGS.includes(table)) await scanner.value();
    else {
      yield { table, rowTexts: [] };
      for await (const rowTexts of scanner.rowTexts()) yield { table, rowTexts };
    }
  }
}

/** A delete by a list of both kinds would delete the very items that the list wants to put. */
async function* ofOneKind(requests: AsyncIterable<RowText[]>, origin: Origin): AsyncIterable<RowText[]> {
  let deletes: boolean | undefined;
  for await (const rowTexts of requests) {
    if (rowTexts[0]) deletes ??= isDelete(rowTexts[0].text);
    const odd = rowTexts.find(({ text }) => isDelete(text) !== deletes);
    if (odd)
      throw invalidFile(
        origin,
        'it has both puts and deletes, so it is not clear which keys it lists. Keep only the requests that you mean',
        odd.line,
      );
    yield rowTexts;
  }
}
