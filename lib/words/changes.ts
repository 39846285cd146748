/** Describes how an item changed, for the examples of a dry run and of a comparison. */
import type { AttributeChange, ItemChange, TypedJson } from '../job/results';
import { plainItem, plainName, plainValue } from './values';

const MAX_ATTRIBUTES = 6;
const MAX_CHARS = 60;
/** How much of what two long values share is shown before their first difference. */
const LEAD_CHARS = 15;

/** The attributes that differ between two versions of an item, in about a thousand characters at most. */
export function changeOf(
  kind: ItemChange['kind'],
  key: TypedJson,
  before: TypedJson = {},
  after: TypedJson = {},
): ItemChange {
  const keyNames = Object.keys(key).map(plainName);
  const all = differing(before, after, '').filter(
    (one) => !keyNames.includes(one.name) || (one.before !== undefined && one.after !== undefined),
  );
  return {
    key: plainItem(key, 2 * MAX_CHARS),
    kind,
    attributes: all.slice(0, MAX_ATTRIBUTES).map(shortened),
    ...(all.length > MAX_ATTRIBUTES && { more: all.length - MAX_ATTRIBUTES }),
  };
}

function differing(before: TypedJson, after: TypedJson, path: string): AttributeChange[] {
  const old = new Map(Object.entries(before));
  const fresh = new Map(Object.entries(after));
  return [...new Set([...old.keys(), ...fresh.keys()])].sort().flatMap((attribute) => {
    const name = path + plainName(attribute);
    const a = old.get(attribute) as { M?: TypedJson } | undefined;
    const b = fresh.get(attribute) as { M?: TypedJson } | undefined;
    if (a?.M && b?.M) return differing(a.M, b.M, `${name}.`);
    const [from, to] = [a, b].map((value) => value && plainValue(ordered(value), Infinity));
    return from === to ? [] : [{ name, ...(from && { before: from }), ...(to && { after: to }) }];
  });
}

/** The order of a set's members or of a map's attributes is no difference. */
function ordered(value: unknown, type = ''): unknown {
  if (Array.isArray(value))
    return /^[SNB]S$/.test(type) ? value.toSorted() : value.map((one) => ordered(one));
  if (typeof value !== 'object' || value === null) return value;
  const entries = Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1));
  return Object.fromEntries(entries.map(([name, inner]) => [name, ordered(inner, name)]));
}

/** Cuts two long values at the same place, near their first difference. A number stays whole. */
function shortened({ name, before, after }: AttributeChange): AttributeChange {
  let shared = 0;
  while (before && after && before[shared] === after[shared]) shared++;
  const start = shared > MAX_CHARS - LEAD_CHARS ? shared - LEAD_CHARS : 0;
  const cut = (text: string, from: number): string => {
    if (/^[-+.\de]+$/i.test(text)) return text;
    const part = text.slice(from, from + MAX_CHARS).replace(/\p{Surrogate}/gu, '');
    return `${from > 0 ? '…' : ''}${part}${from + MAX_CHARS < text.length ? '…' : ''}`;
  };
  return {
    name: cut(name, 0).slice(0, MAX_CHARS + 1),
    ...(before && { before: cut(before, start) }),
    ...(after && { after: cut(after, start) }),
  };
}
