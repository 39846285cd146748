/** What `aws dynamodb scan`, the SDKs and dynamodump write: pages, one after another or in an array. */
import { firstOf, wrapperFields } from '../../text/json-start';
import type { TextReader } from '../../text/text-reader';
import type { Rows } from '../contract/reading';
import { type Piece, itemReader, rowsOf } from './item';
import { type JsonScanner, scanned } from './scanner';

const CURSORS = ['LastEvaluatedKey', 'NextToken'];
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
    async function* page(scanner: JsonScanner): AsyncIterable<Piece[]> {
      cursor = undefined;
      for await (const field of scanner.fields()) {
        if (!FIELDS.includes(field))
          throw scanner.broken('it starts like the output of a scan, but has other fields');
        if (field === 'Items') yield* scanner.pieces();
        else if (/^("[^"]|\{\s*")/.test(await scanner.value()) && CURSORS.includes(field)) cursor = field;
      }
    }
    const pieces = scanned(text, origin, async function* (scanner) {
      yield* (await scanner.peek()) === '[' ? scanner.elements(() => page(scanner)) : page(scanner);
    });
    yield* rowsOf(pieces, itemReader(origin, options));
    if (cursor && !options.isFollowed)
      origin.warn(
        `${origin.location} ends with a ${cursor}, so it holds only a part of the table that was scanned.`,
      );
  },
};
