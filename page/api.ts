import type { Job } from '../lib/job/job';
import type { AnyRequest } from '../lib/job/request';
import { withLabels } from './labels';

export const POLL_MS = 1000;
const START_TRIES = 3;

/** `code` is the API's, or "NoAnswer". */
export class Problem extends Error {
  constructor(
    readonly code: string,
    message: string,
    /** The request's field that is at fault, where that is known. */
    readonly field?: string,
  ) {
    super(message);
  }
}

export const codeOf = (error: unknown): string => (error instanceof Problem ? error.code : '');
export const pause = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

interface CallOptions {
  body?: object;
  key?: string;
  signal?: AbortSignal;
}

/** A call with a `body` is a POST. */
export async function call<Answer>(path: string, { body, key, signal }: CallOptions = {}): Promise<Answer> {
  const method = body ? 'POST' : 'GET';
  const headers = { 'content-type': 'application/json', ...(key && { 'idempotency-key': key }) };
  let response: Response, answer: unknown;
  try {
    response = await fetch(path, { method, headers, signal, body: JSON.stringify(body) });
    answer = await response.json();
  } catch {
    throw new Problem(
      'NoAnswer',
      'The server does not answer. Check that "dynabulk serve" is still running.',
    );
  }
  if (response.ok) return answer as Answer;
  const { code, detail, field } = answer as { code: string; detail: string; field?: string };
  throw new Problem(
    code,
    code === 'RouteNotFound'
      ? `This stack has no ${method} ${path}. Deploy this version of dynabulk to get it.`
      : withLabels(detail, body),
    field,
  );
}

/** Returns a function that starts the job. However often it is called, and whichever replies are lost, there is one job. */
export function starter(body: AnyRequest): () => Promise<Job> {
  const key = crypto.randomUUID();
  return async () => {
    for (let tries = 1; ; tries++) {
      try {
        return await call<Job>('/jobs', { body, key });
      } catch (error) {
        if (codeOf(error) !== 'NoAnswer') throw error;
        if (tries === START_TRIES)
          throw new Problem(
            'NoAnswer',
            'The server did not answer, so the job may have started. Trying again here is safe: it starts no second job.',
          );
        await pause(200 * tries);
      }
    }
  };
}
