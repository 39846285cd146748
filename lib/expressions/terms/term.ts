// A value as it is written in an expression: an attribute, a literal, or an operator or function of others.
import { canonical } from '../../items/item';
import { shorten } from '../../job/errors';
import type { CallName } from './functions';
import { type Operand, type Path, showPath } from './operand';

export interface Call {
  call: CallName | 'if_not_exists';
  terms: Term[];
  /** Its source text, which tells `2024-01` from `2024 - 01`. */
  text?: string;
}

export type Term = Operand | Call;

/** A term for a message. */
export function showTerm(term: Term): string {
  if ('call' in term) return shorten(term.text ?? term.call, 100);
  if (!term.path) return shorten(term.text ?? canonical(term.value), 100);
  return term.isSize ? `size(${showPath(term.path)})` : showPath(term.path);
}

export function pathsOf(term: Term): Path[] {
  if ('call' in term) return term.terms.flatMap(pathsOf);
  return term.path ? [term.path] : [];
}

/** Outermost first. */
export function callsIn(term: Term): Call[] {
  return 'call' in term ? [term, ...term.terms.flatMap(callsIn)] : [];
}

/** Whether DynamoDB can evaluate it as the value of a `SET`. It takes one `+`, `-` or `list_append`, outermost. */
export function isNative(term: Term): boolean {
  const isOutermost = 'call' in term && ['+', '-', 'list_append'].includes(term.call);
  return isOutermost ? term.terms.every(isNativeOperand) : isNativeOperand(term);
}

function isNativeOperand(term: Term): boolean {
  return !('call' in term) || (term.call === 'if_not_exists' && term.terms.every(isNativeOperand));
}
