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

/**
 * What can be done next.
 * - `fix-request`: the request was refused, and would be again. Change it.
 * - `retry`: the request was refused. Remove the cause, and send it again.
 * - `resume`: remove the cause, and resume the job.
 * - `raise-limit`: resume the job with a higher value of the limit that `field` names.
 * - `new-job`: a resume cannot help. Start a new job.
 */
export const REMEDIES = ['fix-request', 'retry', 'resume', 'raise-limit', 'new-job'] as const;

export type Remedy = (typeof REMEDIES)[number];

/** The remedy of each code, unless its throw gives another. Every code that is not listed has `retry`. */
const DEFAULT_REMEDIES: Partial<Record<ErrorCode, Remedy>> = {
  InvalidRequest: 'fix-request',
  InvalidExpression: 'fix-request',
  UnsafeUpdate: 'fix-request',
  SameTable: 'fix-request',
  KeyMismatch: 'fix-request',
  TransformFailed: 'fix-request',
  DeletionProtected: 'fix-request',
  NotUndoable: 'fix-request',
  NoTransactions: 'fix-request',
  FileExists: 'fix-request',
  FileTooLarge: 'fix-request',
  NotAllowed: 'fix-request',
  ForeignRequest: 'fix-request',
  TableNotFound: 'fix-request',
  FileNotFound: 'fix-request',
  JobNotFound: 'fix-request',
  RouteNotFound: 'fix-request',
  MethodNotAllowed: 'fix-request',
  IdempotencyConflict: 'fix-request',
  WrongStatus: 'fix-request',
  RequestTooLarge: 'fix-request',
  NotJson: 'fix-request',
  ProcessDied: 'resume',
  ExecutionEnded: 'resume',
  NotStarted: 'resume',
  CostCapReached: 'raise-limit',
  BadRows: 'new-job',
  JobUndone: 'new-job',
  TargetTaken: 'new-job',
  TableReplaced: 'new-job',
  FileChanged: 'new-job',
  JournalIncomplete: 'new-job',
  RecordsLost: 'new-job',
};

const DEFAULT_FIELDS: Partial<Record<ErrorCode, string>> = {
  CostCapReached: 'maxCostUsd',
  SameTable: 'target',
};

export interface Failure {
  code: ErrorCode;
  message: string;
  remedy: Remedy;
  /** The request's field that is at fault, where that is known. */
  field?: string;
}

/** A failure that may leave its remedy to its code, as the records of earlier releases all do. */
export type StoredFailure = Omit<Failure, 'remedy'> & { remedy?: Remedy };

/** Fills in the remedy and the field that a failure's code implies. */
export function withDefaults({ code, message, ...given }: StoredFailure): Failure {
  const remedy = given.remedy ?? DEFAULT_REMEDIES[code] ?? 'retry';
  const field = given.field ?? DEFAULT_FIELDS[code];
  return field === undefined ? { code, message, remedy } : { code, message, remedy, field };
}

interface JobErrorOptions extends ErrorOptions {
  remedy?: Remedy;
  field?: string;
  /** The message if this stops a job that has begun, where the advice for a refused request would be wrong. */
  messageInJob?: string;
}

const messagesInJob = new WeakMap<JobError, string>();

/** A refusal or a lasting failure. The message says what happened, and what to do. */
export class JobError extends Error {
  override readonly name: string = 'JobError';
  /** What can be done next. */
  readonly remedy: Remedy;
  /** The request's field that is at fault, where that is known. */
  readonly field?: string;

  constructor(
    readonly code: ErrorCode,
    message: string,
    options: JobErrorOptions = {},
  ) {
    super(message, options);
    const { remedy, field } = withDefaults({ ...options, code, message });
    this.remedy = remedy;
    this.field = field;
    if (options.messageInJob) messagesInJob.set(this, options.messageInJob);
  }
}

/**
 * An error that goes away once its cause is removed. `text` ends in how to remove it, with no full stop.
 * A refused request is then sent again. A job is resumed, since a new one would repeat what it has done.
 */
export function retryableError(code: ErrorCode, text: string, options?: ErrorOptions): JobError {
  const messageInJob = `${text}, and resume the job.`;
  return new JobError(code, `${text}, and try again.`, { ...options, messageInJob });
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

/** Anything that was thrown, as the answer to a request. */
export function refusalOf(error: unknown): Failure {
  const message = messageOf(error);
  return withDefaults(error instanceof JobError ? { ...error, message } : { code: 'InternalError', message });
}

/** Anything that was thrown, as the reason why a job stops. */
export function failureOf(error: unknown): Failure {
  const failure = refusalOf(error);
  const message = error instanceof JobError && messagesInJob.get(error);
  return message ? { ...failure, message: shorten(message, MAX_MESSAGE_LENGTH) } : failure;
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
