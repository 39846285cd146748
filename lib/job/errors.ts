/** Every error code, with the HTTP status it has when it refuses a request. docs/reference/errors.md explains each. */
export const ERROR_STATUS = {
  InvalidRequest: 400,
  InvalidExpression: 400,
  UnsafeUpdate: 400,
  SameTable: 400,
  KeyMismatch: 400,
  TransformFailed: 400,
  DeletionProtected: 400,
  CannotRecreate: 400,
  NotUndoable: 400,
  NoTransactions: 400,
  NoStream: 400,
  FileExists: 400,
  InvalidFile: 400,
  FileTooLarge: 400,
  BadRows: 400,
  ItemRejected: 400,
  ItemCollectionTooLarge: 400,
  NotAllowed: 403,
  AccessDenied: 403,
  KeyInaccessible: 403,
  CredentialsInvalid: 403,
  WrongClock: 403,
  ForeignRequest: 403,
  TableNotFound: 404,
  FileNotFound: 404,
  JobNotFound: 404,
  RouteNotFound: 404,
  MethodNotAllowed: 405,
  IdempotencyConflict: 409,
  WrongStatus: 409,
  JobUndone: 409,
  TargetTaken: 409,
  SettingFailed: 409,
  TableReplaced: 409,
  FileChanged: 409,
  UnsupportedVersion: 409,
  Cancelled: 409,
  CostCapReached: 409,
  TableRefilled: 409,
  VerificationFailed: 409,
  JournalIncomplete: 409,
  RecordsLost: 409,
  RequestTooLarge: 413,
  NotJson: 415,
  ProcessDied: 500,
  ExecutionEnded: 500,
  WorkerFailed: 500,
  InternalError: 500,
  NotStarted: 503,
  Unreachable: 503,
  NoProgress: 503,
} as const;

export type ErrorCode = keyof typeof ERROR_STATUS;

export interface Failure {
  code: ErrorCode;
  message: string;
}

/** A refusal or a lasting failure. The message says what happened, and what to do. */
export class JobError extends Error {
  override readonly name: string = 'JobError';

  constructor(
    readonly code: ErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** One item or row cannot be written. The others can, so `maxRejected` may let the job go on. */
export class Rejection extends JobError {}

/** Keeps a job record and a Step Functions error cause small, whatever a user's code threw. */
const MAX_MESSAGE_LENGTH = 6000;

export function messageOf(error: unknown): string {
  const { message, code } = (error ?? {}) as { message?: unknown; code?: unknown };
  // Node's error for a host with several addresses has a code and an empty message.
  return shorten(String(message || code || error), MAX_MESSAGE_LENGTH);
}

export function failureOf(error: unknown): Failure {
  return { code: error instanceof JobError ? error.code : 'InternalError', message: messageOf(error) };
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is JobError {
  return error instanceof JobError && codes.includes(error.code);
}

export function shorten(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length)}…` : text;
}

/** Spells out the control characters in text from a file, which a terminal would obey. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (one) => `\\x${one.charCodeAt(0).toString(16).padStart(2, '0')}`);
}
