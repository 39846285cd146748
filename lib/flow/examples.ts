/** The few items that a dry run shows: some of each kind of change, and what the transform makes of an item. */
import { type Item, keyId, pick, sameItem } from '../items/item';
import { keyDigest } from '../items/key-digests';
import { encodeItem } from '../items/typed-json';
import { shorten } from '../job/errors';
import type { ChangeExample, ItemChange, Result, TypedJson } from '../job/results';
import type { KeyAttribute } from '../job/table';
import { changeOf } from '../words/changes';
import type { Context, EndedPass, Slice } from './context';
import { slot } from './slot';

const KINDS = ['deleted', 'changed', 'added', 'unchanged', 'dropped'] as const;
/** How many are shown of the only kind that occurs, and of each of several. */
const SHOWN = { ofOneKind: 3, ofEachKind: 2 };
/** Every segment keeps one of each kind, so that a rare kind is not missed. Only the first few keep more. */
const SEGMENTS_THAT_KEEP_MORE = 8;
const MAX_EXAMPLE_CHARS = 2000;

type Kind = (typeof KINDS)[number];

interface Example {
  /** Of the key that it is written to. */
  digest: string;
  items: ChangeExample;
  change: ItemChange;
}

const notes = slot<{
  shown: Partial<Record<Kind, Example[]>>;
  /** What the transform made of the first item that it changed. */
  transformed: ItemChange[];
}>();

export function kindOfChange(before: Item | undefined, after: Item | undefined): Exclude<Kind, 'dropped'> {
  if (!after) return 'deleted';
  if (!before) return 'added';
  return sameItem(before, after) ? 'unchanged' : 'changed';
}

/** `before` is what the written table holds. */
export function noteChange(slice: Slice, keys: KeyAttribute[], before?: Item, after?: Item): void {
  const kind = kindOfChange(before, after);
  const item = (before ?? after)!;
  keep(slice, kind, () => ({
    digest: keyDigest(keyId(after ?? item, keys)),
    items: { before: before && shown(before), after: after && [shown(after)] },
    change: after
      ? changeOf(kind, typedKey(item, keys), before && encodeItem(before), encodeItem(after))
      : changeOf(kind, typedKey(item, keys)),
  }));
}

/** `results` are what a transform has made of an item of the source, or of a row. */
export function noteTransformed(slice: Slice, source: Item, results: Item[]): void {
  if (!slice.request.dryRun) return;
  const { keys } = slice.plan.table;
  if (results.length === 0) {
    return keep(slice, 'dropped', () => ({
      digest: '',
      items: { before: shown(source), after: [] },
      change: changeOf('dropped', typedKey(source, keys)),
    }));
  }
  const noted = notes.of(slice);
  if (noted.transformed || (results.length === 1 && sameItem(source, results[0]!))) return;
  noted.transformed = results
    .slice(0, SHOWN.ofOneKind)
    .map((result) => changeOf('transformed', typedKey(source, keys), encodeItem(source), encodeItem(result)));
}

function keep(slice: Slice, kind: Kind, make: () => Example): void {
  const noted = notes.of(slice);
  noted.shown ??= {};
  noted.shown[kind] ??= [];
  const kept = noted.shown[kind];
  const most = slice.index < SEGMENTS_THAT_KEEP_MORE ? SHOWN.ofOneKind : 1;
  if (kept.length < most) kept.push(make());
}

/** A row may get its key only from the transform. */
function typedKey(item: Item, keys: KeyAttribute[]): TypedJson {
  const names = keys.map(({ name }) => name);
  return encodeItem(pick(item, names));
}

function shown(item: Item): TypedJson | string {
  const typed = encodeItem(item);
  const json = JSON.stringify(typed);
  return json.length > MAX_EXAMPLE_CHARS ? shorten(json, MAX_EXAMPLE_CHARS) : typed;
}

/**
 * Picks the examples of a dry run. A key is contested if several items would be written to it. Which of
 * them stays is not known, so an example at such a key is a last resort, and says so.
 */
export async function examplesOf(
  job: Context,
  ended: EndedPass,
  isContested: (digest: string) => boolean,
): Promise<Result> {
  // An import's transform runs in the pass before.
  const { previous } = ended.pass;
  const earlier = previous
    ? await job.store.withOutput(await job.store.listSegments(job.id, previous.number))
    : [];
  const noted = notes.ofEach({ segments: [...earlier, ...ended.segments] });

  const byKind = KINDS.map((kind) => {
    const all = noted.flatMap((one) => one.shown?.[kind] ?? []);
    const certain = all.filter(({ digest }) => !isContested(digest));
    return certain.length > 0 ? certain : all.slice(0, 1).map(asContested);
  }).filter((examples) => examples.length > 0);
  const most = byKind.length === 1 ? SHOWN.ofOneKind : SHOWN.ofEachKind;
  const chosen = byKind.flatMap((examples) => examples.slice(0, most));

  const examples = chosen.filter(({ change }) => !change.contested).map(({ items }) => items);
  const changes = chosen.map(({ change }) => change);
  const transformed = noted.find((one) => one.transformed)?.transformed;
  return { ...(changes.length > 0 && { examples, changes }), ...(transformed && { transformed }) };
}

function asContested(example: Example): Example {
  return { ...example, change: { ...example.change, contested: true } };
}
