import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import type { ExpressionInput } from '../../job/request';
import { type Operand, type Path, samePath, showPath } from '../terms/operand';
import { type Term, isNative, pathsOf } from '../terms/term';
import type { Piece } from './placeholders';
import { Reader, joined, operandPieces, pathPieces } from './reader';
import { TermReader } from './term-reader';

const CLAUSES = ['SET', 'REMOVE', 'ADD', 'DELETE'];

export interface Action {
  clause: string;
  target: Path;
  /** Absent from a `REMOVE`. */
  value?: Term;
}

/** `now` is the ISO time that `now()` stands for. */
export function parseUpdate(input: ExpressionInput, now: string): Action[] {
  const reader = new Reader(input, 'update');
  const actions: Action[] = [];
  const terms = new TermReader(reader, now);

  const assigned = (): Term => {
    reader.expect('=');
    const start = reader.peek();
    const term = terms.read();
    return isNative(term) ? term : terms.fold(term, start);
  };
  const amount = (clause: string): Operand => {
    const start = reader.peek();
    const operand = reader.valueOperand();
    if (!operand?.value) throw reader.expected('a value');
    const { SS, NS, BS, N } = operand.value;
    if (SS ?? NS ?? BS ?? (clause === 'ADD' ? N : undefined)) return operand;
    throw reader.mistake(
      `${clause} takes ${clause === 'ADD' ? 'a number or ' : ''}a set; give a set in the native form, under "values"`,
      start,
    );
  };
  const action = (clause: string): void => {
    const start = reader.peek();
    const target = reader.path();
    if (actions.some((other) => overlaps(other.target, target)))
      throw reader.mistake(`${showPath(target)} is changed twice`, start);
    if (clause === 'REMOVE') actions.push({ clause, target });
    else actions.push({ clause, target, value: clause === 'SET' ? assigned() : amount(clause) });
  };

  do {
    const start = reader.peek();
    const clause = reader.expect(...CLAUSES);
    if (actions.some((other) => other.clause === clause))
      throw reader.mistake(`${clause} may appear only once`, start);
    reader.list(() => action(clause));
  } while (reader.peek().kind !== 'end');
  return actions;
}

/** Whether the worker has to work the values out, since DynamoDB cannot. */
export function isComputed(actions: Action[]): boolean {
  return actions.some(({ value }) => value !== undefined && !isNative(value));
}

/** The update in DynamoDB's syntax. Only for actions that are not computed. */
export function updatePieces(actions: Action[]): Piece[] {
  const clauses = CLAUSES.map((clause) => actions.filter((action) => action.clause === clause)).filter(
    (group) => group.length > 0,
  );
  return joined(
    clauses.map((group) => [`${group[0]!.clause} `, ...joined(group.map(actionPieces), ', ')]),
    ' ',
  );
}

function actionPieces({ clause, target, value }: Action): Piece[] {
  return [...pathPieces(target), ...(value ? [clause === 'SET' ? ' = ' : ' ', ...termPieces(value)] : [])];
}

function termPieces(term: Term): Piece[] {
  if (!('call' in term)) return operandPieces(term);
  const parts = term.terms.map(termPieces);
  return /^\w/.test(term.call)
    ? [`${term.call}(`, ...joined(parts, ', '), ')']
    : joined(parts, ` ${term.call} `);
}

export function setAction(name: string, value: AttributeValue): Action {
  return { clause: 'SET', target: [name], value: { value } };
}

/** What it reads, apart from its own target inside `target = if_not_exists(target, …)`. */
export function readsOf({ target, value }: Action): Path[] {
  const reads = value ? pathsOf(value) : [];
  // Setting a default changes nothing the second time.
  const isDefault = value && 'call' in value && value.call === 'if_not_exists' && samePath(reads[0]!, target);
  return isDefault ? reads.slice(1) : reads;
}

/** Why applying the update twice could differ from applying it once, if it could. */
export function whyUnrepeatable(actions: Action[]): string | undefined {
  for (const { clause, target } of actions) {
    if (clause === 'ADD') return `it adds to ${showPath(target)}`;
    // Removing an element shifts the later ones, and setting one past the end appends.
    if (typeof target.at(-1) === 'number')
      return `it changes the list element ${showPath(target)} by position`;
    if (actions.flatMap(readsOf).some((path) => overlaps(path, target)))
      return `it reads ${showPath(target)}, which it also changes`;
  }
  return undefined;
}

function overlaps(a: Path, b: Path): boolean {
  return a.every((step, depth) => depth >= b.length || step === b[depth]);
}
