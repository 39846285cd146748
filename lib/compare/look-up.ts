/** The closer look: expected items are fetched from the target, one by one. */
import { inGroups } from '../dynamodb/calls/look-up';
import type { EndedPass, Slice } from '../flow/context';
import { type Item, keyId, keyOf, pick, sameItem } from '../items/item';
import { encodeItem } from '../items/typed-json';
import type { DifferingKeys, ItemChange } from '../job/results';
import { changeOf } from '../words/changes';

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

export function noFindings(): Findings {
  return { missing: 0, changed: 0, extra: 0, examples: { missing: [], changed: [], extra: [] } };
}

export function noteDifferences(
  { output, plan }: Slice<unknown, unknown, Findings>,
  differences: Difference[],
): void {
  for (const { kind, expected, actual } of differences) {
    output[kind] = (output[kind] ?? 0) + 1;
    const examples = (output.examples ??= noFindings().examples)[kind];
    if (examples.length >= MAX_EXAMPLES) continue;
    const key = encodeItem(keyOf((expected ?? actual)!, plan.target!.keys));
    if (examples.push(key) > MAX_DESCRIBED) continue;
    const sides = expected && actual ? [encodeItem(expected), encodeItem(actual)] : [];
    (output.differences ??= []).push(changeOf(kind, key, sides[0], sides[1]));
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

export function addFindings(earlier: Findings, { segments }: EndedPass<Findings>): Findings {
  const sum = noFindings();
  for (const found of [earlier, ...segments.map(({ output }) => output)]) {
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
