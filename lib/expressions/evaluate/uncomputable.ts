// An item for which a filter has no answer: why, and how to leave such items out.
import { type Item, describeKey } from '../../items/item';
import { InvalidValue } from '../../items/typed-json';
import { Rejection } from '../../job/errors';
import type { TableInfo } from '../../job/table';
import type { Condition } from '../syntax/condition';
import { type Pattern, isLike, readPattern } from '../syntax/like';
import { compute } from '../terms/compute';
import { CALLS } from '../terms/functions';
import type { Operand } from '../terms/operand';
import type { Term } from '../terms/term';
import { valueAt } from '../terms/values';
import { Uncomputable, verdictOf } from './match';

const DATE_SHAPE = '____-__-__%';

type Table = Pick<TableInfo, 'name' | 'keys'>;

/** The rejection of an item for which the condition has no answer. */
export function filterRejection(where: Condition, item: Item, table: Table): Rejection | undefined {
  const verdict = verdictOf(where, item);
  return verdict instanceof Uncomputable ? rejectionOf(verdict, item, table) : undefined;
}

/** Whether the item matches. Throws a `Rejection` if the filter has no answer for it. */
export function isSelected(where: Condition | undefined, item: Item, table: Table): boolean {
  const verdict = where ? verdictOf(where, item) : true;
  if (verdict instanceof Uncomputable) throw rejectionOf(verdict, item, table);
  return verdict;
}

/** The reason, and a filter that avoids it if there is one. It quotes the request, and never the item. */
export function explanationOf({ term, why }: Uncomputable, item: Item): string {
  const guard = guardAgainst(term, item);
  // Around the whole filter, a guard can only narrow it. Inside a NOT, it would select these very items.
  return guard
    ? `${why}. (A new job can leave such items out, with the filter ${guard} AND (…).)`
    : `${why}.`;
}

function rejectionOf(verdict: Uncomputable, item: Item, { name, keys }: Table): Rejection {
  return new Rejection(
    'ItemRejected',
    `"where" cannot be computed for the item ${describeKey(item, keys)} of "${name}": ${explanationOf(verdict, item)}`,
    { field: 'where' },
  );
}

/** A test to suggest, which leaves this item out but keeps every item for which the term has one of `types`. */
function guardAgainst(term: Term, item: Item, types: string[] = []): string | undefined {
  if (!('call' in term)) {
    if (!term.path) return undefined;
    if (!valueAt(item, term.path)) return `attribute_exists(${term.text})`;
    const tests = types.map((type) => `attribute_type(${term.text}, '${type}')`);
    return tests.length > 1 ? `(${tests.join(' OR ')})` : tests[0];
  }
  if (term.call === 'if_not_exists') {
    const [first, fallback] = term.terms as [Operand, Term];
    const isThere = valueAt(item, first.path!);
    const guard = guardAgainst(isThere ? first : fallback, item, types);
    return guard && `(${isThere ? 'attribute_not_exists' : 'attribute_exists'}(${first.text}) OR ${guard})`;
  }
  const { takes } = CALLS[term.call];
  const failing = term.terms.findIndex((inner, at) => !hasValue(inner, item, takes[at]));
  if (failing >= 0) return guardAgainst(term.terms[failing]!, item, takes[failing]);

  const last = term.terms.at(-1)!;
  const value = compute(last, item);
  if (term.call === '/' && Number(value.N) === 0) return `${last.text} <> 0`;
  const isOtherFormat =
    term.call.startsWith('epoch') && !isLike(value.S!, readPattern(DATE_SHAPE) as Pattern);
  return isOtherFormat ? `${last.text} LIKE '${DATE_SHAPE}'` : undefined;
}

function hasValue(term: Term, item: Item, types?: string[]): boolean {
  try {
    compute(term, item, false, types);
    return true;
  } catch (error) {
    if (error instanceof InvalidValue) return false;
    throw error;
  }
}
