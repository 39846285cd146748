/** The closer look: expected items are fetched from the target, one by one. */
import { inGroups } from '../dynamodb/calls/look-up';
import type { EndedPass, Slice } from '../flow/context';
import { slot } from '../flow/slot';
import { type Item, keyId, keyOf, pick, sameItem } from '../items/item';
import { encodeItem } from '../items/typed-json';
import type { DifferingKeys, ItemChange } from '../job/results';
import { changeOf } from '../words/changes';

/** For each kind of difference: how many keys a result lists, and how many of those it describes. */
const MAX_EXAMPLES = 10;
const MAX_DESCRIBED = 4;

const KINDS = ['missing', 'changed', 'extra'] as const;

type Kind = (typeof KINDS)[number];
export type Findings = Record<Kind, number> & { examples: DifferingKeys; differences?: ItemChange[] };

export interface Difference {
  kind: Kind;
  expected?: Item;
  actual?: Item;
}

const findingNotes = slot<Findings>();

export function noFindings(): Findings {
  return { missing: 0, changed: 0, extra: 0, examples: { missing: [], changed: [], extra: [] } };
}

/** Counts the differences in the segment's checkpoint, and keeps the first few as examples. */
export function noteDifferences(slice: Slice, differences: Difference[]): void {
  const notes = findingNotes.of(slice);
  for (const { kind, expected, actual } of differences) {
    notes[kind] = (notes[kind] ?? 0) + 1;
    notes.examples ??= noFindings().examples;
    const examples = notes.examples[kind];
    if (examples.length >= MAX_EXAMPLES) continue;
    const key = encodeItem(keyOf((expected ?? actual)!, slice.plan.target!.keys));
    examples.push(key);
    if (examples.length > MAX_DESCRIBED) continue;
    notes.differences ??= [];
    notes.differences.push(
      expected && actual
        ? changeOf(kind, key, encodeItem(expected), encodeItem(actual))
        : changeOf(kind, key),
    );
  }
}

/** Yields, a group of items at a time, those that are missing or changed, and what the target holds under their keys. */
export async function* compareWithTarget(
  slice: Slice,
  items: Item[],
  presenceOnly = false,
): AsyncIterable<{ differences: Difference[]; found: Item[] }> {
  const { keys } = slice.plan.target!;
  const groups = inGroups(items, {
    channel: slice.channel('target', 'read'),
    keys,
    keyOf: (item) => item,
    consistent: slice.request.consistentRead ?? true,
  });
  for await (const { values, found } of groups) {
    const differences = values.flatMap((expected): Difference[] => {
      const actual = found.get(keyId(expected, keys));
      if (!actual) return [{ kind: 'missing', expected }];
      const held = slice.request.ifExists === 'merge' ? pick(actual, Object.keys(expected)) : actual;
      return presenceOnly || sameItem(held, expected) ? [] : [{ kind: 'changed', expected, actual }];
    });
    yield { differences, found: [...found.values()] };
  }
}

/** The earlier findings, and those of all the pass's segments. */
export function addFindings(earlier: Findings, ended: EndedPass): Findings {
  const sum = noFindings();
  for (const found of [earlier, ...findingNotes.ofEach(ended)]) {
    for (const kind of KINDS) {
      sum[kind] += found[kind] ?? 0;
      sum.examples[kind] = [...sum.examples[kind], ...(found.examples?.[kind] ?? [])].slice(0, MAX_EXAMPLES);
    }
    const described = [...(sum.differences ?? []), ...(found.differences ?? [])];
    if (described.length > 0)
      sum.differences = KINDS.flatMap((kind) =>
        described.filter((one) => one.kind === kind).slice(0, MAX_DESCRIBED),
      );
  }
  return sum;
}
