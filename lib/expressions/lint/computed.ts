/** Checks the computed sides of a filter's test, such as `lower(email)`, against a sample of the data. */
import { Uncomputable, verdictOf } from '../evaluate/match';
import { explanationOf } from '../evaluate/uncomputable';
import { type Condition, type Test, termOf } from '../syntax/condition';
import { CALLS } from '../terms/functions';
import type { Path } from '../terms/operand';
import { type Term, showTerm } from '../terms/term';
import { showTypes } from '../terms/values';
import type { Evidence, Finding } from './evidence';

const CASES: Record<string, (text: string) => string> = {
  lower: (text) => text.toLowerCase(),
  upper: (text) => text.toUpperCase(),
};

/** `isTyped` says whether the filter itself makes sure of an attribute's type. */
export function computedFindings(
  test: Test,
  evidence: Evidence,
  isTyped: (path: Path) => boolean,
): Finding[] {
  const wrongInputs = (term: Term, types?: string[], caller?: Term): Finding[] => {
    if ('call' in term) {
      if (term.call === 'if_not_exists')
        return term.terms.flatMap((inner) => wrongInputs(inner, types, caller));
      const { takes } = CALLS[term.call];
      return term.terms.flatMap((inner, at) => wrongInputs(inner, takes[at], term));
    }
    if (!term.path || !types || !caller || isTyped(term.path)) return [];
    const found = evidence.typesAt(term.path);
    if (found.length === 0 || found.some((type) => types.includes(type))) return [];
    const text = `${showTerm(caller)} needs ${showTypes(types)}, but ${showTerm(term)} is ${showTypes(found)}.`;
    return [{ isMistake: true, text: text + conversionAdvice(term, caller, found, types) }];
  };
  return [...test.operands.flatMap((side) => wrongInputs(termOf(side))), ...wrongCase(test)];
}

/** A warning, if the filter has no answer for some of the sampled items. */
export function uncomputableFindings(where: Condition, { items, complete }: Evidence): Finding[] {
  const failures = items.flatMap((item) => {
    const verdict = verdictOf(where, item);
    return verdict instanceof Uncomputable ? [{ verdict, item }] : [];
  });
  const [first] = failures;
  if (!first) return [];
  const share = `${failures.length} of ${items.length} ${complete ? 'items' : 'sampled items'}`;
  const text = `It cannot be computed for ${share}, which a job rejects: ${explanationOf(first.verdict, first.item)}`;
  return [{ isMistake: false, text }];
}

function conversionAdvice(term: Term, caller: Term, found: string[], wanted: string[]): string {
  if ('call' in caller && caller.call.startsWith('epoch') && found.includes('N'))
    return ` Compare ${term.text} itself, as in ${term.text} < epoch(now()), or with epoch_ms() for milliseconds.`;
  if (found.includes('S') && wanted.includes('N')) return ` To convert it, write number(${term.text}).`;
  return found.includes('N') && wanted.includes('S') ? ` To convert it, write string(${term.text}).` : '';
}

/** `lower(email) <> 'Bob@x.test'` holds for every item. */
function wrongCase({ operator, operands }: Test): Finding[] {
  const call = operands.find(({ computed }) => computed)?.computed;
  const convert = call && CASES[call.call];
  if (!convert || /^[<>]=?$|^BETWEEN$|^attribute_type$/.test(operator)) return [];
  return operands
    .filter(({ value }) => value?.S !== undefined && convert(value.S) !== value.S)
    .map(({ text }) => ({
      isMistake: true,
      text: `${showTerm(call)} is in ${call.call} case, and ${text} is not. Write ${call.call}(${text}).`,
    }));
}
