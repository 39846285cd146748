import { STATUS_CODES } from 'node:http';
import { z } from 'zod';
import { ERROR_STATUS, refusalOf } from '../job/errors';
import { adviceFields } from '../job/job';

export const problemSchema = z.strictObject({
  type: z.string(),
  title: z.string(),
  status: z.int(),
  code: z.string().describe('stable, for programs'),
  detail: z.string().describe('the cause, and what to do'),
  ...adviceFields,
});

export type Problem = z.infer<typeof problemSchema>;

/** An error in the form of RFC 9457. */
export function problemOf(error: unknown): Problem {
  const { code, message, ...advice } = refusalOf(error);
  const status = ERROR_STATUS[code];
  return { type: 'about:blank', title: STATUS_CODES[status] ?? '', status, code, detail: message, ...advice };
}
