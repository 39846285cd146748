import { isUtf8 } from 'node:buffer';
import { JobError, shorten } from '../job/errors';
import { type Job, type ListQuery, STATUSES } from '../job/job';
import { TABLE_PATTERN, type TablesQuery, findRequestSchema } from '../job/look';
import { parseCutover, parseFind, parseJson, parseLimits, parseRequest } from '../job/parse-request';
import type { AnyRequest } from '../job/request';
import { refuseLocalFields } from '../service/allow-list';
import type { Jobs } from '../service/job-service';
import { POSITION } from '../store/job-store';
import { DEFAULT_LIMIT, MAX_KEY_LENGTH, MAX_LIMIT, openApiDocument } from './openapi';
import { problemOf } from './problem';

export interface ApiRequest {
  method: string;
  path: string;
  query: URLSearchParams;
  idempotencyKey?: string;
  body: string;
  caller: string;
}

export interface ApiResponse {
  status: number;
  headers: Record<string, string>;
  body: string;
}

type Handler = (jobs: Jobs, request: ApiRequest, id: string) => Promise<ApiResponse>;

/** The construct gives API Gateway these same routes. */
export const ROUTES: Record<string, Handler> = {
  'POST /jobs': async (jobs, { body, caller, idempotencyKey }) =>
    accepted(
      await jobs.start(requestIn(body, parseRequest), {
        startedBy: caller,
        idempotencyKey: checkKey(idempotencyKey),
      }),
    ),
  'GET /jobs': async (jobs, { query }) => json(200, await jobs.list(parseListQuery(query))),
  'GET /jobs/{id}': async (jobs, _, id) => json(200, await jobs.get(id)),
  'GET /jobs/{id}/segments': async (jobs, _, id) => json(200, { segments: await jobs.segments(id) }),
  'POST /jobs/{id}/cancel': async (jobs, _, id) => accepted(await jobs.cancel(id)),
  'POST /jobs/{id}/resume': async (jobs, { body }, id) =>
    accepted(await jobs.resume(id, parseLimits(parseJson(body || '{}')))),
  'POST /jobs/{id}/cutover': async (jobs, { body }, id) =>
    accepted(await jobs.cutover(id, parseCutover(parseJson(body || '{}')))),
  'POST /preview': async (jobs, { body }) => json(200, await jobs.preview(requestIn(body, parseRequest))),
  'GET /tables': async (jobs, { query }) => json(200, await jobs.tables(parseTablesQuery(query))),
  'POST /find': async (jobs, { body }) => json(200, await jobs.find(requestIn(body, parseFind))),
  'GET /openapi.json': async () => json(200, openApiDocument()),
};

export async function route(jobs: Jobs, request: ApiRequest): Promise<ApiResponse> {
  const id = /^\/jobs\/([^/]+)/.exec(request.path)?.[1] ?? '';
  const path = id ? request.path.replace(/^\/jobs\/[^/]+/, '/jobs/{id}') : request.path;
  const handler = ROUTES[`${request.method} ${path}`];
  if (handler) return handler(jobs, request, id).catch(problemResponse);

  const allow = Object.keys(ROUTES)
    .map((name) => name.split(' '))
    .filter(([, known]) => known === path)
    .map(([method]) => method)
    .join(', ');
  if (!allow)
    return problemResponse(
      new JobError(
        'RouteNotFound',
        `There is no route ${shorten(request.path, 200)}. GET /openapi.json lists them.`,
      ),
    );
  const response = problemResponse(new JobError('MethodNotAllowed', `${path} takes ${allow}.`));
  return { ...response, headers: { ...response.headers, allow } };
}

export function problemResponse(error: unknown): ApiResponse {
  const problem = problemOf(error);
  return json(problem.status, problem, { 'content-type': 'application/problem+json' });
}

export function parseListQuery(query: URLSearchParams): ListQuery {
  const {
    status: wanted,
    table,
    limit = String(DEFAULT_LIMIT),
    next,
    ...unknown
  } = Object.fromEntries(query);
  for (const name of Object.keys(unknown))
    refuse(
      `"${shorten(name, 80)}" is not a parameter of GET /jobs, which takes status, table, limit and next.`,
    );
  const status = STATUSES.find((name) => name === wanted);
  if (wanted !== status) refuse(`"status" must be one of ${STATUSES.join(', ')}.`);
  if (!/^[1-9]\d*$/.test(limit) || Number(limit) > MAX_LIMIT)
    refuse(`"limit" must be a whole number from 1 to ${MAX_LIMIT}.`);
  if (next !== undefined && !POSITION.test(next)) refuse('"next" must be the value from the page before.');
  if (table !== undefined && !findRequestSchema.shape.table.safeParse(table).success)
    refuse(`"table" must be the name or the ARN of a table, not "${shorten(table, 80)}".`);
  return { status, table, limit: Number(limit), next };
}

export function parseTablesQuery(query: URLSearchParams): TablesQuery {
  const { match, next, ...unknown } = Object.fromEntries(query);
  for (const name of Object.keys(unknown))
    refuse(`"${shorten(name, 80)}" is not a parameter of GET /tables, which takes match and next.`);
  if (match !== undefined && !TABLE_PATTERN.test(match))
    refuse(
      `"${shorten(match, 80)}" is not a pattern of table names, which has letters, digits, "_", "-", "." and "*".`,
    );
  return { match, next };
}

function refuse(message: string): never {
  throw new JobError('InvalidRequest', message);
}

function requestIn<Request extends Partial<AnyRequest>>(
  body: string,
  parse: (input: unknown) => Request,
): Request {
  const request = parse(parseJson(body));
  refuseLocalFields(request);
  return request;
}

function checkKey(key?: string): string | undefined {
  if (key === '' || (key?.length ?? 0) > MAX_KEY_LENGTH)
    throw new JobError('InvalidRequest', `Idempotency-Key must have 1 to ${MAX_KEY_LENGTH} characters.`);
  return key;
}

function accepted(job: Job): ApiResponse {
  return json(202, job, { location: `/jobs/${job.id}` });
}

function json(status: number, value: unknown, headers = {}): ApiResponse {
  return {
    status,
    headers: { 'content-type': 'application/json', 'cache-control': 'no-store', ...headers },
    body: JSON.stringify(value),
  };
}

/** A byte that is not UTF-8 would silently turn a value in a filter into another one. */
export function bodyText(bytes: Buffer): string {
  if (!isUtf8(bytes)) throw new JobError('InvalidRequest', 'The body is not UTF-8. Send JSON in UTF-8.');
  return bytes.toString();
}
