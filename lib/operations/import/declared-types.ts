/** Warns of each entry of `types` that has no effect: the rows have their own types, or lack the name. */
import type { Context, Slice } from '../../flow/context';
import type { Source } from '../../flow/pass';
import { slot } from '../../flow/slot';
import { type Item, attribute, typeOf } from '../../items/item';
import type { ColumnType } from '../../job/request';
import { suggestion } from '../../job/suggest';

/** These limit the names that a checkpoint keeps for suggestions. */
const MAX_NAMES = 50;
const MAX_NAME_CHARS = 60;

type Types = Record<string, ColumnType>;

const notes = slot<{
  declared: {
    /** The names in `types` that some row has had. */
    met: string[];
    /** The names in the first row, from which a misspelt one gets its suggestion. */
    names: string[];
  };
}>();

/** Returns a function to call with each row's item. It notes the declared names, and warns of a type that differs. */
export function typeWatcher(slice: Slice, types: Types = {}): (item: Item) => void {
  const declared = Object.entries(types);
  return (item) => {
    if (declared.length === 0) return;
    const own = notes.of(slice);
    own.declared ??= { met: [], names: shortNamesOf(item) };
    const { met } = own.declared;
    for (const [name, type] of declared) {
      const value = attribute(item, name);
      if (!value) continue;
      if (!met.includes(name)) met.push(name);
      if (type !== 'JSON' && !value.NULL && typeOf(value) !== type)
        slice.warn(
          `"types" does not make "${name}" ${type} where the file gives it the type ${typeOf(value)}.`,
        );
    }
  };
}

function shortNamesOf(item: Item): string[] {
  return Object.keys(item)
    .filter(({ length }) => length <= MAX_NAME_CHARS)
    .slice(0, MAX_NAMES);
}

/** The same source, which at its end warns of each name in `types` that no row had. */
export function withTypesChecked<Entry>(
  job: Pick<Context, 'warn'>,
  source: Source<Entry>,
  types: Types = {},
): Source<Entry> {
  return {
    ...source,
    end(ended) {
      const seen = notes.ofEach(ended).flatMap(({ declared }) => declared ?? []);
      for (const name of Object.keys(types)) {
        if (seen[0] && !seen.some(({ met }) => met.includes(name)))
          job.warn(`"types" names "${name}", which no row has.${suggestion(name, seen[0].names)}`);
      }
      return source.end?.(ended) ?? {};
    },
  };
}
