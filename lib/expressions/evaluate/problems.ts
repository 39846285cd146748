// Finds what DynamoDB would refuse in an expression, whatever the item.
// The parser accepts these, since a job that is already stored must still parse.
import { typeOf } from '../../items/item';
import { canonicalNumber } from '../../items/number';
import { MAX_NESTING } from '../../items/typed-json';
import { type Condition, type Test, allOf, conditionPieces, termOf, testsOf } from '../syntax/condition';
import { type Piece, Placeholders } from '../syntax/placeholders';
import { pathsRead, splitComputed } from '../syntax/split';
import { type Action, isComputed, updatePieces } from '../syntax/update';
import { CALLS } from '../terms/functions';
import { type Operand, type Path, samePath, showPath } from '../terms/operand';
import { type Term, showTerm } from '../terms/term';
import { TYPE_NAMES, order, showTypes } from '../terms/values';

const MAX_CHOICES = 100;
const MAX_OPERATORS = 300;
const MAX_EXPRESSION_BYTES = 4096;
const ORDERED = ['S', 'N', 'B'];
/** The types that an operator takes, where it does not take all. */
const TAKES: Record<string, string[]> = {
  '<': ORDERED,
  '<=': ORDERED,
  '>': ORDERED,
  '>=': ORDERED,
  BETWEEN: ORDERED,
  begins_with: ['S', 'B'],
  LIKE: ['S'],
};

export function conditionProblem(condition: Condition): string | undefined {
  const { native, computed, implied } = splitComputed(condition);
  // A write's condition has one test for each attribute that the worker read, and these count towards the limits.
  const guards = pathsRead(computed).map((path) => ({
    operator: 'attribute_not_exists',
    operands: [{ path }],
  }));
  const sent = [allOf(...native, ...implied), allOf(...native, ...guards)];
  return (
    firstOf(testsOf(condition), testProblem) ??
    firstOf(sent, (one) => lengthProblem(conditionPieces(one), countOperators(one)))
  );
}

export function updateProblem(actions: Action[]): string | undefined {
  const actionProblem = ({ target, value }: Action): string | undefined =>
    pathProblem(target) ??
    firstOf(actions, (other) => conflict(target, other.target)) ??
    (value && termProblem(value));
  // Of a computed update, only the results are sent.
  const sent = isComputed(actions)
    ? actions.map((action) => ({ ...action, value: action.value && { value: { NULL: true } } }))
    : actions;
  const calls = sum(sent, ({ value }) => (value ? countCalls(value) : 0));
  return lengthProblem(updatePieces(sent), calls) ?? firstOf(actions, actionProblem);
}

function countOperators(condition: Condition): number {
  if ('not' in condition) return 1 + countOperators(condition.not);
  if ('join' in condition) return condition.parts.length - 1 + sum(condition.parts, countOperators);
  return 1 + condition.operands.filter(({ isSize }) => isSize).length;
}

function countCalls(term: Term): number {
  return 'call' in term ? 1 + sum(term.terms, countCalls) : 0;
}

function lengthProblem(pieces: Piece[], operators: number): string | undefined {
  if (operators > MAX_OPERATORS)
    return `it has ${operators} operators and functions, over DynamoDB's limit of ${MAX_OPERATORS}`;
  const { length } = new Placeholders().render(pieces);
  return length > MAX_EXPRESSION_BYTES
    ? `it is sent as ${length} bytes, over DynamoDB's limit of 4 KB`
    : undefined;
}

function sum<Part>(parts: Part[], count: (part: Part) => number): number {
  return parts.reduce((total, part) => total + count(part), 0);
}

function firstOf<Part>(parts: Part[], problemOf: (part: Part) => string | undefined): string | undefined {
  return parts.map(problemOf).find(Boolean);
}

function pathProblem(path: Path): string | undefined {
  return path.length > MAX_NESTING
    ? `a path can have ${MAX_NESTING} levels, but one has ${path.length}`
    : undefined;
}

/** A term's type, if it is the same for every item. */
export function typeOfTerm(term: Term): string | undefined {
  if ('call' in term) return term.call === 'if_not_exists' ? undefined : CALLS[term.call].gives;
  return term.isSize ? 'N' : term.value && typeOf(term.value);
}

function typeProblem(operator: string, term: Term, takes: string[] | undefined): string | undefined {
  const type = typeOfTerm(term);
  if (!type || !takes || takes.includes(type)) return undefined;
  return `${operator} takes ${showTypes(takes)}, but ${showTerm(term)} is ${TYPE_NAMES[type]}`;
}

function testProblem({ operator, operands }: Test): string | undefined {
  const [subject, ...others] = operands as [Operand, ...Operand[]];
  const problem = firstOf(
    operands.map(termOf),
    (operand) => termProblem(operand) ?? typeProblem(operator, operand, TAKES[operator]),
  );
  if (problem) return problem;
  if (others.some((other) => sameAttribute(subject, other)))
    return `${showTerm(subject)} is compared with itself`;
  if (operator === 'IN' && others.length > MAX_CHOICES)
    return `IN takes up to ${MAX_CHOICES} values, but has ${others.length}. Join several with OR`;

  const [first, second] = others;
  if (operator === 'attribute_type' && first && !Object.hasOwn(TYPE_NAMES, first.value?.S ?? ''))
    return `${showTerm(first)} is not a type. Write one of '${Object.keys(TYPE_NAMES).join("', '")}'`;
  if (operator === 'BETWEEN' && first?.value && second?.value) {
    const bounds = `the bounds of BETWEEN ${showTerm(first)} AND ${showTerm(second)}`;
    if (typeOf(first.value) !== typeOf(second.value)) return `${bounds} have different types`;
    if (order(first.value, second.value) > 0) return `${bounds} are reversed. Put the lower one first`;
  }
  return undefined;
}

function sameAttribute(a: Term, b: Term): boolean {
  if ('call' in a || 'call' in b) return false;
  return Boolean(a.path && b.path && !a.isSize && !b.isSize && samePath(a.path, b.path));
}

function termProblem(term: Term): string | undefined {
  if (!('call' in term)) return term.path && pathProblem(term.path);
  const [first, second] = term.terms as [Term, Term];
  if (term.call === 'if_not_exists' && sameAttribute(first, second))
    return `${showTerm(term)} falls back on the attribute that it tests`;
  const takes = term.call === 'if_not_exists' ? [] : CALLS[term.call].takes;
  const divisor = term.call === '/' && 'value' in second ? second.value?.N : undefined;
  if (divisor && canonicalNumber(divisor) === '0') return `${showTerm(term)} divides by zero`;
  if (term.call === 'replace' && 'value' in second && second.value?.S === '')
    return `${showTerm(term)} has nothing to look for`;
  return firstOf(
    [...term.terms.entries()],
    ([at, inner]) => termProblem(inner) ?? typeProblem(term.call, inner, takes[at]),
  );
}

/** As in `a.b` and `a[0]`. */
function conflict(a: Path, b: Path): string | undefined {
  const fork = a.findIndex((step, depth) => step !== b[depth]);
  if (typeof a[fork] !== 'string' || typeof b[fork] !== 'number') return undefined;
  return `${showPath(a)} and ${showPath(b)} take ${showPath(a.slice(0, fork) as Path)} for both a map and a list`;
}
