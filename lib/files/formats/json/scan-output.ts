/** What `aws dynamodb scan`, the SDKs and dynamodump write: pages, one after another or in an array. */
import { firstOf, wrapperFields } from '../../text/json-start';
import type { TextReader } from '../../text/text-reader';
import type { Rows } from '../contract/reading';
import { type RowText, itemReader, rowsOf } from './item';
import { type JsonScanner, scanValues } from './scanner';

const CURSORS = ['LastEvaluatedKey', 'NextToken'];
/** The start of a string or an object that holds something. */
const NOT_EMPTY = /^("[^"]|\{\s*")/;
const FIELDS = [
  ...CURSORS,
  'Items',
  'Count',
  'ScannedCount',
  'ConsumedCapacity',
  'ResponseMetadata',
  '$metadata',
];

export const scanOutput: TextReader = {
  matches({ json, options }) {
    const page = wrapperFields(firstOf(json), options.keyNames);
    return Array.isArray(page.Items) && Object.keys(page).every((name) => FIELDS.includes(name));
  },

  async *read(_, text, origin, options): Rows {
    let cursor: string | undefined;
    async function* page(scanner: JsonScanner): AsyncIterable<RowText[]> {
      cursor = undefined;
      for await (const field of scanner.fields()) {
        if (!FIELDS.includes(field))
          throw scanner.broken('it starts like the output of a scan, but has other fields');
        if (field === 'Items') yield* scanner.rowTexts();
        else {
          const value = await scanner.value();
          if (CURSORS.includes(field) && NOT_EMPTY.test(value)) cursor = field;
        }
      }
    }
    const rowTexts = scanValues(text, origin, async function* (scanner) {
      yield* (await scanner.peek()) === '[' ? scanner.elements(() => page(scanner)) : page(scanner);
    });
    yield* rowsOf(rowTexts, itemReader(origin, options));
    if (cursor && !options.isFollowed)
      origin.warn(
        `${origin.location} ends with a ${cursor}, so it holds only a part of the table that was scanned.`,
      );
  },
};
