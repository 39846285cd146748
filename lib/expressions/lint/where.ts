/**
 * Checks a filter against a sample of the data. A test of an attribute that no item has, or of a type that it
 * never has, comes out the same for every item, and so is most likely a mistake.
 */
import { matches } from '../evaluate';
import { type Condition, conjuncts, operandsOf, testsOf } from '../syntax/condition';
import { computedFindings, uncomputableFindings } from './computed';
import type { Evidence, Finding } from './evidence';
import {
  type CheckedFilter,
  type Effect,
  type FilterTest,
  filterTests,
  isTypeGuarded,
  widens,
} from './filter-tests';
import { mixedTypeFindings } from './mixed-types';
import { nullFinding } from './nulls';
import { timeFindings } from './times';
import { sizeFinding, typeClash } from './type-clashes';
import { nameFinding } from './unknown-names';

export function whereFindings(where: Condition, evidence: Evidence, effect: Effect): Finding[] {
  const filter: CheckedFilter = { where, tests: filterTests(where), evidence, effect };
  const findings = findingsIn(filter.tests, filter);
  const amongSelected = findings.length > 0 || effect === 'read' ? [] : findingsAmongSelected(filter);
  return [
    ...findings,
    ...timeFindings(where, evidence, effect === 'delete'),
    // Both tell of an attribute whose type differs between items, so one is enough.
    ...(amongSelected.length > 0 ? amongSelected : mixedTypeFindings(where, evidence)),
    ...uncomputableFindings(where, evidence),
  ];
}

function findingsIn(tests: FilterTest[], filter: CheckedFilter): Finding[] {
  return tests
    .flatMap((test) => [
      ...operandsOf(test).map((operand) => nameFinding(test, operand, filter)),
      ...computedFindings(test, filter.evidence, (path) => isTypeGuarded(test, path)),
      nullFinding(test, filter),
      ...test.operands.map((operand) => sizeFinding(test, operand, filter.evidence)),
      ...test.operands.slice(1).map((other) => typeClash(test, other, filter)),
    ])
    .filter((finding) => finding !== undefined);
}

/**
 * Where a table holds several kinds of item, a name or a type may be real for one kind alone. So each
 * test that widens is also checked against just the items that the rest of the filter selects.
 */
function findingsAmongSelected(filter: CheckedFilter): Finding[] {
  const parts = conjuncts(filter.where);
  return parts.flatMap((part) => {
    const rest = parts.filter((other) => other !== part);
    if (rest.length === 0) return [];
    const evidence = filter.evidence.narrowed((item) => rest.every((other) => matches(other, item)));
    const ownOperands = new Set(testsOf(part).flatMap(({ operands }) => operands));
    const tests = filter.tests.filter((test) => ownOperands.has(test.operands[0]!) && widens(test));
    return findingsIn(tests, { ...filter, evidence })
      .filter(({ isMistake }) => isMistake)
      .map(({ text }) => ({
        isMistake: false,
        text: `Going by the items that the rest of it selects: ${text}`,
      }));
  });
}
