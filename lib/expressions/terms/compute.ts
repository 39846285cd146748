// The value of a term for one item. This runs for every item, so messages are made only on failure.
import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { type Item, typeOf } from '../../items/item';
import { InvalidValue } from '../../items/typed-json';
import { CALLS, NoResult } from './functions';
import type { Operand } from './operand';
import { type Term, showTerm } from './term';
import { TYPE_NAMES, showTypes, valueAt } from './values';

/** With `eager`, the fallback of `if_not_exists` must exist even where it is not used, as DynamoDB Local wants. */
export function compute(term: Term, item: Item, eager = false, types?: string[]): AttributeValue {
  if (!('call' in term)) return requireType(term.path ? valueAt(item, term.path) : term.value, term, types);
  if (term.call === 'if_not_exists') {
    const [first, fallback] = term.terms as [Operand, Term];
    if (eager) compute(fallback, item, eager);
    return compute(valueAt(item, first.path!) ? first : fallback, item, eager, types);
  }
  const definition = CALLS[term.call];
  const result = definition.compute(
    ...term.terms.map((inner, at) => compute(inner, item, eager, definition.takes[at])),
  );
  if (!(result instanceof NoResult)) return requireType(result, term, types);
  const subject =
    result.term === undefined ? `the result of ${showTerm(term)}` : showTerm(term.terms[result.term]!);
  throw new InvalidValue(`${subject} ${result.why}`);
}

/** Throws unless the value exists and has one of `types`. `term` is where it came from, for the message. */
export function requireType(value: AttributeValue | undefined, term: Term, types?: string[]): AttributeValue {
  if (!value) throw new InvalidValue(`${showTerm(term)} is missing`);
  if (types && !types.includes(typeOf(value)))
    throw new InvalidValue(`${showTerm(term)} is ${TYPE_NAMES[typeOf(value)]} and not ${showTypes(types)}`);
  return value;
}
