import type { z } from 'zod';
import { JobError, messageOf, shorten } from './errors';
import { type FindRequest, findRequestSchema } from './look';
import {
  type AnyRequest,
  type CutoverOptions,
  type JobRequest,
  type Limits,
  type OperationName,
  cutoverSchema,
  keyListFields,
  limitsSchema,
  requestSchemas,
} from './request';
import { suggestion } from './suggest';

/** The request is stored in the job and travels in Step Functions state, which holds 256 KiB. */
const MAX_REQUEST_BYTES = 64 * 1024;
const MAX_REQUEST_DEPTH = 32;
const MAX_PROBLEMS_SHOWN = 5;
/** A smaller share would split the scan into more segments than can be put in order quickly. */
const MIN_REAL_SAMPLE = 0.0001;

const isRealSample = (r: AnyRequest): unknown => r.sample && !r.dryRun && r.operation !== 'count';

/** Combinations that the schema lets through, and that mean nothing or something dangerous. */
const CONFLICTS: [field: keyof AnyRequest, applies: (request: AnyRequest) => unknown, message: string][] = [
  [
    'where',
    (r) => r.operation === 'delete' && !r.where && !r.keys,
    'A delete needs "where" or "keys". To remove every item, use the operation "clear".',
  ],
  [
    'update',
    (r) => r.operation === 'update' && !r.update && !r.transform,
    '"update" is required for the operation "update", unless it has a "transform".',
  ],
  [
    'transform',
    (r) => r.update && r.transform,
    'Give "update" or "transform", not both. A transform takes the step { "update": … }.',
  ],
  ['keys', (r) => r.where && r.keys, 'Give "where" or "keys", not both.'],
  ['index', (r) => r.index && r.keys, '"keys" names the items itself, so it does not go with "index".'],
  ['recheck', (r) => r.keys && r.recheck, '"recheck" checks "where" again, so it does not go with "keys".'],
  [
    'sample',
    (r) => isRealSample(r) && r.operation !== 'copy' && r.operation !== 'export',
    'Except on a copy or an export, "sample" only estimates, so it needs "dryRun".',
  ],
  [
    'sample',
    (r) => isRealSample(r) && r.index,
    '"sample" takes whole partition keys of the table, which an index does not keep together. Leave "index" out, and select with "where".',
  ],
  [
    'sample',
    (r) => isRealSample(r) && r.sample! < MIN_REAL_SAMPLE,
    `"sample" must be at least ${MIN_REAL_SAMPLE} on a real copy or export.`,
  ],
  [
    'sample',
    (r) => r.sample && r.keys,
    '"sample" reads a share of the table, so it does not go with "keys".',
  ],
  [
    'undoable',
    (r) => r.method === 'recreate' && r.undoable,
    '"undoable" needs the method "scan": a dropped table leaves no journal.',
  ],
  ['enableStream', (r) => r.enableStream && !r.follow, '"enableStream" needs "follow".'],
  [
    'ifExists',
    (r) => r.follow && (r.ifExists ?? 'overwrite') !== 'overwrite',
    'With "follow", each change replaces the target\'s item. Leave "ifExists" out.',
  ],
  [
    'follow',
    (r) => r.follow && (r.consistentRead === false || r.index),
    'With "follow", a stale read would never be mended. Leave "consistentRead" and "index" out.',
  ],
  [
    'sample',
    (r) => r.follow && isRealSample(r),
    'A stream holds the changes of the whole table, so "follow" does not go with "sample".',
  ],
  [
    'undoable',
    (r) => r.follow && r.undoable,
    '"follow" writes an item many times, so it does not go with "undoable".',
  ],
];

export function parseJson(body: string): unknown {
  refuseIfLarge(Buffer.byteLength(body));
  try {
    return JSON.parse(body.replace(/^\uFEFF/, ''));
  } catch (error) {
    throw new JobError('InvalidRequest', `The request is not valid JSON: ${messageOf(error)}.`);
  }
}

export function refuseIfLarge(bytes: number): void {
  if (bytes > MAX_REQUEST_BYTES) {
    throw new JobError(
      'RequestTooLarge',
      `The request is too large: the limit is ${MAX_REQUEST_BYTES} bytes. Put a long list of keys in a file, and name it in "keys".`,
    );
  }
}

export function parseRequest(input: unknown): JobRequest {
  return withTsvFormat(checkRequest(input));
}

/** Adds no default, so that a resumed job goes on as it began. */
export function checkRequest(input: unknown): JobRequest {
  const { operation } = checkShape(input);
  if (typeof operation !== 'string' || !Object.hasOwn(requestSchemas, operation)) {
    const names = Object.keys(requestSchemas);
    const given =
      typeof operation === 'string'
        ? `, not "${shorten(operation, 80)}".${suggestion(operation, names)}`
        : '.';
    throw new JobError('InvalidRequest', `"operation" must be one of ${names.join(', ')}${given}`, {
      field: 'operation',
    });
  }
  const request = parseWith(
    requestSchemas[operation as OperationName],
    input,
    `the operation "${operation}"`,
  );
  const conflict = CONFLICTS.find(([, applies]) => applies(request));
  if (conflict) {
    const [field, , message] = conflict;
    throw new JobError('InvalidRequest', message, { field });
  }
  refuseKeyListOptionWithoutKeys(request);
  return request;
}

/** Writes the format into the request. Earlier releases exported JSON to a .tsv name, and their jobs must resume as JSON. */
function withTsvFormat(request: JobRequest): JobRequest {
  const isTsv = request.operation === 'export' && !request.format && /\.tsv(\.gz)?$/i.test(request.file);
  return isTsv ? { ...request, format: 'tsv' } : request;
}

function refuseKeyListOptionWithoutKeys(request: AnyRequest): void {
  const { operation, keys } = request;
  if (keys || (operation !== 'delete' && operation !== 'export')) return;
  const option = Object.keys(keyListFields[operation]).find((name) => name in request);
  if (option)
    throw new JobError('InvalidRequest', `"${option}" says how to read a key list, so it needs "keys".`, {
      field: option,
    });
}

export function parseLimits(input: unknown): Limits {
  checkShape(input);
  return parseWith(limitsSchema, input, 'a resume');
}

export function parseCutover(input: unknown): CutoverOptions {
  checkShape(input);
  return parseWith(cutoverSchema, input, 'a cut-over');
}

export function parseFind(input: unknown): FindRequest {
  checkShape(input);
  return parseWith(findRequestSchema, input, 'a find');
}

function checkShape(input: unknown): Record<string, unknown> {
  if (typeof input !== 'object' || input === null || Array.isArray(input)) {
    throw new JobError(
      'InvalidRequest',
      'The request must be a JSON object, such as {"operation":"count","table":"orders"}.',
    );
  }
  checkNesting(input, 1);
  refuseIfLarge(Buffer.byteLength(JSON.stringify(input)));
  return input as Record<string, unknown>;
}

function checkNesting(value: unknown, depth: number): void {
  if (typeof value !== 'object' || value === null) return;
  if (depth > MAX_REQUEST_DEPTH) {
    throw new JobError('InvalidRequest', `The request is nested more than ${MAX_REQUEST_DEPTH} levels deep.`);
  }
  // The schema library would drop this key without a word.
  if (Object.hasOwn(value, '__proto__'))
    throw new JobError('InvalidRequest', 'The request has a field named "__proto__".');
  for (const child of Object.values(value)) checkNesting(child, depth + 1);
}

function parseWith<Schema extends z.ZodObject>(
  schema: Schema,
  input: unknown,
  subject: string,
): z.infer<Schema> {
  const parsed = schema.safeParse(JSON.parse(JSON.stringify(input)), { reportInput: true });
  if (parsed.success) return parsed.data;

  const known = Object.keys(schema.shape);
  const problems = parsed.error.issues.flatMap((issue) => {
    const path = issue.path.join('.');
    if (issue.code === 'unrecognized_keys') {
      return issue.keys.map((key) =>
        path
          ? `"${path}" has no field "${shorten(key, 80)}".`
          : `"${shorten(key, 80)}" is not a field of ${subject}.${suggestion(key, known)}`,
      );
    }
    if (issue.input === undefined) return `"${path}" is required for ${subject}.`;
    return `"${path}"${issue.message.startsWith('must') ? ' ' : ': '}${issue.message}.`;
  });
  const first = parsed.error.issues[0]!;
  const unknownField = first.code === 'unrecognized_keys' ? shorten(first.keys[0]!, 80) : undefined;
  const field = first.path[0]?.toString() ?? unknownField;
  throw new JobError('InvalidRequest', problems.slice(0, MAX_PROBLEMS_SHOWN).join(' '), { field });
}
