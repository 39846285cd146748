/** The form's controls, and the request that they make. */
import { messageOf } from '../lib/job/errors';
import type { AnyRequest } from '../lib/job/request';
import { Problem, codeOf } from './api';
import { fill, part } from './dom';
import { type Field, OPERATIONS, type Offered, fieldsOf } from './operations';

const ALL_FIELDS = [...new Set(Object.values(OPERATIONS).flatMap(({ fields }) => fields))];
/** The controls that have a line below them for an error. */
const WITH_ERROR_LINE = ['where', 'update', 'transform', 'target', 'file'] as const;
/** On this form, each of these codes can come from one control only. */
const FIELD_AT_FAULT: Record<string, Field> = {
  UnsafeUpdate: 'update',
  SameTable: 'target',
  KeyMismatch: 'target',
  TransformFailed: 'transform',
  FileExists: 'file',
  FileNotFound: 'file',
  InvalidFile: 'file',
};

export const control = (id: Field | 'operation'): HTMLInputElement => part(`#${id}`);
export const operation = (): Offered => control('operation').value as Offered;
const offered = (): Field[] => fieldsOf(operation(), control('follow').checked);

/** A field that the operation does not take has no text, whatever was typed into it before. */
export function textOf(field: Field): string | undefined {
  return ((field === 'table' || offered().includes(field)) && control(field).value.trim()) || undefined;
}

/** Some refusals advise the native form, which is JSON. Other text is left for the server to judge. */
export function expressionOf(field: 'where' | 'update'): unknown {
  const text = textOf(field);
  try {
    return text?.startsWith('{') ? JSON.parse(text) : text;
  } catch {
    return text;
  }
}

export function arrangeForm(): void {
  for (const field of ALL_FIELDS) {
    const unused = !offered().includes(field);
    control(field).disabled = unused;
    control(field).closest<HTMLElement>('.field')!.hidden = unused;
  }
  control('transform').required = operation() === 'move';
  const { about, reads } = OPERATIONS[operation()];
  fill(part('#operation-hint'), about);
  fill(part('#submit'), reads ?? 'Dry run');
}

export function readRequest(): AnyRequest {
  const given = offered().map((field) => [field, valueOf(field)]);
  return { operation: operation(), table: textOf('table'), ...Object.fromEntries(given) } as AnyRequest;
}

function valueOf(field: Field): unknown {
  const { type, checked } = control(field);
  const text = textOf(field);
  if (type === 'checkbox') return checked || undefined;
  if (text === undefined) return undefined;
  if (type === 'number' || field === 'sample') return Number(text);
  if (field === 'where' || field === 'update') return expressionOf(field);
  if (field !== 'transform') return text;
  try {
    return [JSON.parse(text)].flat();
  } catch (error) {
    throw new Problem('TransformFailed', `The steps are not valid JSON: ${messageOf(error)}.`);
  }
}

export function setError(field: Field, message?: string): void {
  fill(part(`#${field}-error`), message);
  control(field).ariaInvalid = String(Boolean(message));
}

/** Shows a refusal beside the field that caused it, where that is known. */
export function showRefusal(error: unknown): void {
  const code = codeOf(error);
  const message = messageOf(error);
  const named = WITH_ERROR_LINE.find((field) => error instanceof Problem && error.field === field);
  const field = FIELD_AT_FAULT[code] ?? named;
  if (field && offered().includes(field)) setError(field, message);
  else fill(part('#form-error'), message);
  if (code === 'UnsafeUpdate') part<HTMLDetailsElement>('#more').open = true;
}

/** The filter's error is left to the list of matches, which checks it as it is typed. */
export function clearRefusals(): void {
  for (const field of ['update', 'transform', 'target', 'file'] as const) setError(field);
  fill(part('#form-error'));
  fill(part('#form-status'));
}
