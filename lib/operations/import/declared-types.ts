/** Warns of each entry of `types` that has no effect: the rows have their own types, or lack the name. */
import type { Context, EndedPass, Slice } from '../../flow/context';
import type { Source } from '../../flow/pass';
import { type Item, attribute, typeOf } from '../../items/item';
import type { AnyRequest } from '../../job/request';
import { suggestion } from '../../job/suggest';

const [MAX_NAMES, MAX_NAME_CHARS] = [50, 60];

interface Output {
  /** Which of the declared names a row has had, and the names in the first row. */
  declared: { met: string[]; names: string[] };
}

export function typeWatcher(slice: Slice<AnyRequest, unknown, Output>): (item: Item) => void {
  const types = Object.entries(slice.request.types ?? {});
  return (item) => {
    for (const [name, type] of types) {
      const { met } = (slice.output.declared ??= {
        met: [],
        names: Object.keys(item)
          .filter(({ length }) => length <= MAX_NAME_CHARS)
          .slice(0, MAX_NAMES),
      });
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

export function withTypesChecked<Entry>(job: Context, source: Source<Entry>): Source<Entry> {
  return {
    ...source,
    end(ended: EndedPass<Output>) {
      const seen = ended.segments.flatMap(({ output }) => output.declared ?? []);
      for (const name of Object.keys(job.request.types ?? {})) {
        if (seen[0] && !seen.some(({ met }) => met.includes(name)))
          job.warn(`"types" names "${name}", which no row has.${suggestion(name, seen[0].names)}`);
      }
      return source.end?.(ended) ?? {};
    },
  };
}
