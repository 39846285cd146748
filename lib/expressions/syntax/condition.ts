import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { shorten } from '../../job/errors';
import type { ExpressionInput } from '../../job/request';
import type { Operand } from '../terms/operand';
import { type Call, type Term } from '../terms/term';
import { type Pattern, likeCondition, readPattern } from './like';
import type { Piece } from './placeholders';
import { Reader, joined, operandPieces } from './reader';
import { TermReader } from './term-reader';
import type { Token } from './tokenize';

export type { Operand };

const COMPARATORS = ['=', '<>', '!=', '<', '<=', '>', '>='];
/** What may follow a value, and never follows a condition. */
const AFTER_VALUE = /^(?:[-+*/=<>]|\|\||<>|[!<>]=|IS|NOT|IN|BETWEEN|I?LIKE)$/i;
/** `in-progress`, `user-1`, `n/a`: valid arithmetic, and hardly ever meant so. */
const UNQUOTED_WORD = /^\w+(?:-\w+|\/[a-z_]\w*)+$/i;
const ARGUMENTS: Record<string, number> = {
  attribute_exists: 1,
  attribute_not_exists: 1,
  attribute_type: 2,
  begins_with: 2,
  contains: 2,
};

/** What a test compares. One that is `computed` from attributes has neither a `path` nor a `value`. */
export interface Side extends Operand {
  computed?: Call;
}

/** A comparison, `BETWEEN`, `IN`, `LIKE` or a function. */
export interface Test {
  operator: string;
  operands: Side[];
  /** Of a `LIKE`. */
  pattern?: Pattern;
}

/** `IS NULL`, `NOT IN` and the like have no nodes of their own: they are spelled out in DynamoDB's terms. */
export type Condition = Test | { join: 'AND' | 'OR'; parts: Condition[] } | { not: Condition };

/** `now` is the ISO time that `now()` stands for. */
export function parseCondition(input: ExpressionInput, now: string): Condition {
  const reader = new Reader(input, 'where');
  const terms = new TermReader(reader, now);
  let underNot = false;

  const chain = (join: 'AND' | 'OR', readPart: () => Condition): Condition => {
    const parts = [readPart()];
    while (reader.accept(join)) parts.push(readPart());
    return parts.length === 1 ? parts[0]! : { join, parts };
  };
  const any = (): Condition => chain('OR', () => chain('AND', single));
  const single = (): Condition => {
    if (reader.accept('NOT')) return negation();
    if (opensValue(reader) || !reader.accept('(')) return test();
    const inner = reader.nested(any);
    reader.expect(')');
    return inner;
  };
  const negation = (): Condition => {
    underNot = !underNot;
    const not = reader.nested(single);
    underNot = !underNot;
    return { not };
  };
  const value = (): Side => {
    const start = reader.peek();
    const term = terms.read();
    // `status <> 'a' || 'b'` would compare with 'ab', and so match nearly every item.
    if ('call' in term && joinsLiterals(term))
      throw reader.mistake('|| joins text, and does not mean OR. Write IN (…), or one string', start);
    const folded = terms.fold(term, start);
    if (!('call' in folded)) return folded;
    const { text = '' } = folded;
    if (UNQUOTED_WORD.test(text)) throw reader.mistake(unquotedAdvice(text), start);
    return { computed: folded, text };
  };
  const operand = (): Side => {
    const start = reader.peek();
    if (!reader.acceptCall('size')) return value();
    const inner = reader.pathOperand();
    reader.expect(')');
    return { ...inner, isSize: true, text: reader.textFrom(start) };
  };
  const attributeOrComputed = (): Side => {
    const start = reader.peek();
    const side = value();
    if (side.value)
      throw reader.mistake(`expected an attribute name, but found ${shorten(side.text!, 40)}`, start);
    return side;
  };
  const call = (name: string): Test => {
    const operands = [name.startsWith('attribute_') ? reader.pathOperand() : attributeOrComputed()];
    if (ARGUMENTS[name] === 2 && reader.expect(',')) operands.push(operand());
    reader.expect(')');
    return { operator: name, operands };
  };
  const nullTest = (subject: Operand, start: Token): Condition => {
    const negated = reader.accept('NOT');
    reader.expect('NULL');
    if (!subject.path || subject.isSize)
      throw reader.mistake('IS NULL tests an attribute. Names take no quotes, or double quotes', start);
    const parts = [
      { operator: 'attribute_not_exists', operands: [subject] },
      { operator: 'attribute_type', operands: [subject, { value: { S: 'NULL' } }] },
    ];
    return negated ? { not: { join: 'OR', parts } } : { join: 'OR', parts };
  };
  const constantText = (what: string): Side => {
    const start = reader.peek();
    const side = value();
    if (side.value?.S === undefined) throw reader.mistake(`${what} must be a string in single quotes`, start);
    return side;
  };
  const like = (subject: Side, negated: boolean, start: Token): Condition => {
    if (subject.value || subject.isSize)
      throw reader.mistake(
        'LIKE tests the text of an attribute. Names take no quotes, or double quotes',
        start,
      );
    const patternStart = reader.peek();
    const written = constantText('the pattern of LIKE');
    const escape = reader.accept('ESCAPE') && constantText('the character after ESCAPE');
    const pattern = readPattern(written.value!.S!, escape?.value?.S);
    if (typeof pattern === 'string') throw reader.mistake(pattern, patternStart);
    return likeCondition({ subject, written, pattern, negated, underNot });
  };
  const test = (): Condition => {
    const name = reader.acceptCall(...Object.keys(ARGUMENTS));
    if (name) return call(name);
    const start = reader.peek();
    const subject = operand();
    if (reader.accept('IS')) return nullTest(subject, start);
    const negated = Boolean(reader.accept('NOT'));
    const word = reader.peek();
    if (reader.accept('LIKE')) return like(subject, negated, start);
    if (reader.accept('ILIKE')) {
      const instead = `lower(${subject.text}) ${negated ? 'NOT ' : ''}LIKE lower(${operand().text})`;
      throw reader.mistake(`there is no ILIKE. Write ${instead}`, word);
    }

    const operator = reader.accept(...(negated ? [] : COMPARATORS), 'BETWEEN', 'IN')?.replace('!=', '<>');
    if (!operator)
      throw reader.expected(negated ? 'IN, BETWEEN or LIKE' : 'a comparison such as =, BETWEEN or IN');
    const operands = [subject];
    if (operator === 'IN') {
      reader.expect('(');
      operands.push(...reader.list(operand));
      reader.expect(')');
    } else operands.push(operand());
    if (operator === 'BETWEEN' && reader.expect('AND')) operands.push(operand());
    if (operands.at(-1)!.computed?.call === '||' && COMPARATORS.includes(reader.peek().text))
      throw reader.mistake('|| joins text. For either of two conditions, write OR', start);
    // `'status' <> 'live'` holds for every item, and is never what was meant.
    if (operands.every((side) => side.value))
      throw reader.mistake('this compares values only. Names take no quotes, or double quotes', start);
    return negated ? { not: { operator, operands } } : { operator, operands };
  };

  const condition = any();
  if (reader.peek().kind !== 'end') throw reader.expected('AND, OR or the end');
  return condition;
}

function joinsLiterals({ call, terms }: Call): boolean {
  const isLiteral = (term: Term): boolean =>
    'call' in term ? joinsLiterals(term) : !term.path && term.written !== 'computed';
  return call === '||' && terms.every(isLiteral);
}

function unquotedAdvice(text: string): string {
  const spaced = text.replace(/[-/]/g, ' $& ');
  return `${text} reads as arithmetic. If it is a string, write '${text}', and if it is a name, "${text}". To calculate, write ${spaced}`;
}

/** Whether a parenthesis comes next that groups a value, as in `(a + 1) * 2 > b`, and not conditions. */
function opensValue(reader: Reader): boolean {
  if (reader.peek().text !== '(') return false;
  let depth = 1;
  let ahead = 1;
  while (depth > 0) {
    const { kind, text } = reader.peek(ahead++);
    if (kind === 'end' || COMPARATORS.includes(text)) return false;
    if (text === '(') depth++;
    if (text === ')') depth--;
  }
  return AFTER_VALUE.test(reader.peek(ahead).text);
}

/** Writes parentheses only where they are needed, since DynamoDB refuses doubled ones. */
export function conditionPieces(condition: Condition): Piece[] {
  const inner = (part: Condition): Piece[] =>
    'operator' in part ? conditionPieces(part) : ['(', ...conditionPieces(part), ')'];
  if ('not' in condition) return ['NOT ', ...inner(condition.not)];
  if ('join' in condition) return joined(condition.parts.map(inner), ` ${condition.join} `);

  const { operator, operands } = condition;
  if (condition.pattern || operands.some(({ computed }) => computed))
    throw new Error('A computed test cannot be sent to DynamoDB.');
  const [first = [], ...rest] = operands.map(operandPieces);
  if (operator in ARGUMENTS) return [`${operator}(`, ...joined([first, ...rest], ', '), ')'];
  if (operator === 'IN') return [...first, ' IN (', ...joined(rest, ', '), ')'];
  return [...first, ` ${operator} `, ...joined(rest, ' AND ')];
}

export function allOf(...conditions: (Condition | undefined)[]): Condition {
  const parts = conditions.flatMap((condition) => (condition ? conjuncts(condition) : []));
  return parts.length === 1 ? parts[0]! : { join: 'AND', parts };
}

/** The conditions that must each hold for this one to hold. */
export function conjuncts(condition: Condition): Condition[] {
  return 'join' in condition && condition.join === 'AND' ? condition.parts.flatMap(conjuncts) : [condition];
}

export function testsOf(condition: Condition): Test[] {
  if ('not' in condition) return testsOf(condition.not);
  return 'join' in condition ? condition.parts.flatMap(testsOf) : [condition];
}

/** Its attributes and values, with those that its computed sides are made of. */
export function operandsOf(condition: Condition): Operand[] {
  const within = (term: Term): Operand[] => ('call' in term ? term.terms.flatMap(within) : [term]);
  return testsOf(condition).flatMap(({ operands }) => operands.map(termOf).flatMap(within));
}

export function termOf(side: Side): Term {
  return side.computed ?? side;
}

/** A test of one top-level attribute, such as `attribute_exists` or `<>`. */
export function testOf(operator: string, name: string, ...values: AttributeValue[]): Test {
  return { operator, operands: [{ path: [name] }, ...values.map((value) => ({ value }))] };
}
