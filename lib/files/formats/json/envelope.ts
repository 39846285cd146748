/** One object with no key of its own, around one list of rows: what an API replies. */
import { isObject } from '../../../items/typed-json';
import { shorten } from '../../../job/errors';
import { hasKey, jsonStart, wrapperFields } from '../../text/json-start';
import type { TextReader } from '../../text/text-reader';
import { invalidFile } from '../contract/reading';
import { type Piece, itemReader, rowsOf } from './item';
import { type JsonScanner, scanned } from './scanner';

/** GraphQL has its rows at `data.listOrders.items`. */
const MAX_DEPTH = 4;

function holdsRows(value: unknown, keyNames: string[], depth = 1): boolean {
  return Object.values(wrapperFields(value, keyNames)).some((inner) =>
    Array.isArray(inner)
      ? hasKey(inner[0], keyNames)
      : depth < MAX_DEPTH && isObject(inner) && holdsRows(inner, keyNames, depth + 1),
  );
}

export const envelope: TextReader = {
  // To a transform, the whole object may be the row.
  matches: ({ head, json: { value, end }, options }) =>
    !options.transformed && holdsRows(value, options.keyNames) && !/\S/.test(head.slice(end ?? Infinity)),

  read(_, text, origin, options) {
    const { keyNames } = options;
    let found: string | undefined;
    let values = 0;
    const refuse = (problem: string): never => {
      throw invalidFile(origin, `${problem}. Keep only the list that you mean`);
    };

    async function* listAt(scanner: JsonScanner, field: string): AsyncIterable<Piece[]> {
      let isRows: boolean | undefined;
      for await (const pieces of scanner.pieces()) {
        const isKeyed = isRows ?? hasKey(jsonStart(pieces[0]!.text).value, keyNames);
        if (isKeyed && !isRows) {
          if (found) refuse(`both "${found}" and "${field}" hold rows`);
          found = field;
        }
        if ((isRows = isKeyed)) yield pieces;
      }
    }

    async function* objectAt(scanner: JsonScanner, path: string[]): AsyncIterable<Piece[]> {
      for await (const name of scanner.fields()) {
        if (path.length === 0 && keyNames.includes(name))
          throw invalidFile(
            origin,
            `it has a key, and so have the rows in "${found}". Keep only that list, or for one item, put [ and ] around it all`,
          );
        const [next, inner] = [await scanner.peek(), [...path, name]];
        if (next === '[') yield* listAt(scanner, shorten(inner.join('.'), 80));
        else if (next === '{' && inner.length < MAX_DEPTH) yield* objectAt(scanner, inner);
        else await scanner.value();
      }
    }

    const pieces = scanned(text, origin, async function* (scanner) {
      if (values++ > 0) refuse(`more follows the object that has rows in "${found}"`);
      yield* objectAt(scanner, []);
      origin.warn(`${origin.location}: the rows are those in "${found}", and all around them was left out.`);
    });
    return rowsOf(pieces, itemReader(origin, options));
  },
};
