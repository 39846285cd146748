/** An API's reply, such as `{"data": [ … ]}`: one object that has no key of its own, around one list of rows. */
import { isObject } from '../../../items/typed-json';
import { shorten } from '../../../job/errors';
import { hasKey, jsonStart, wrapperFields } from '../../text/json-start';
import type { TextReader } from '../../text/text-reader';
import { invalidFile } from '../contract/reading';
import { type RowText, itemReader, rowsOf } from './item';
import { type JsonScanner, scanValues } from './scanner';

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
  // With a transform, the whole object may be meant as one row, so it is not opened.
  matches: ({ head, json: { value, end }, options }) =>
    !options.transformed && holdsRows(value, options.keyNames) && !/\S/.test(head.slice(end ?? Infinity)),

  read(_, text, origin, options) {
    const { keyNames } = options;
    /** The path of the list that holds the rows. */
    let found: string | undefined;
    let hasReadObject = false;
    const refuse = (problem: string): never => {
      throw invalidFile(origin, `${problem}. Keep only the list that you mean`);
    };

    /** A list holds rows if its first element has a key. Any other list is passed over. */
    async function* listAt(scanner: JsonScanner, field: string): AsyncIterable<RowText[]> {
      let isRows: boolean | undefined;
      for await (const rowTexts of scanner.rowTexts()) {
        const isKeyed = isRows ?? hasKey(jsonStart(rowTexts[0]!.text).value, keyNames);
        if (isKeyed && !isRows) {
          if (found) refuse(`both "${found}" and "${field}" hold rows`);
          found = field;
        }
        isRows = isKeyed;
        if (isRows) yield rowTexts;
      }
    }

    async function* objectAt(scanner: JsonScanner, path: string[]): AsyncIterable<RowText[]> {
      for await (const name of scanner.fields()) {
        if (path.length === 0 && keyNames.includes(name))
          throw invalidFile(
            origin,
            `it has a key, and so have the rows in "${found}". Keep only that list, or for one item, put [ and ] around it all`,
          );
        const next = await scanner.peek();
        const inner = [...path, name];
        if (next === '[') yield* listAt(scanner, shorten(inner.join('.'), 80));
        else if (next === '{' && inner.length < MAX_DEPTH) yield* objectAt(scanner, inner);
        else await scanner.value();
      }
    }

    const rowTexts = scanValues(text, origin, async function* (scanner) {
      if (hasReadObject) refuse(`more follows the object that has rows in "${found}"`);
      hasReadObject = true;
      yield* objectAt(scanner, []);
      origin.warn(`${origin.location}: the rows are those in "${found}", and all around them was left out.`);
    });
    return rowsOf(rowTexts, itemReader(origin, options));
  },
};
