/* What can be done after a failure is data, so that a message can be reworded without changing behaviour. */
import { readFileSync, readdirSync } from 'node:fs';
import { problemOf } from '../../lib/api/problem';
import { fileExists } from '../../lib/files/storage/storage';
import { JobError, failureOf, retryableError } from '../../lib/job/errors';
import { JobEndedError } from '../../lib/job/job';
import { parseRequest } from '../../lib/job/parse-request';
import { failureOfJob, isResumable, limitToRaise } from '../../lib/job/resumable';

const PLANNED = { plan: {} };
const MISLEADING = 'Fix that and resume with a higher "maxRejected", or start a new job.';

test.each([
  [{ code: 'InvalidFile' }, PLANNED, 'new-job'],
  [{ code: 'InvalidExpression' }, PLANNED, 'new-job'],
  [{ code: 'JournalIncomplete' }, PLANNED, 'new-job'],
  [{ code: 'UnsafeUpdate' }, PLANNED, 'new-job'],
  [{ code: 'UnsafeUpdate', remedy: 'resume' }, PLANNED, 'resume'],
  [{ code: 'TableNotFound' }, PLANNED, 'new-job'],
  [{ code: 'TableNotFound' }, { ...PLANNED, unstoppable: true }, 'resume'],
  [{ code: 'TableReplaced' }, { ...PLANNED, unstoppable: true }, 'new-job'],
  [{ code: 'BadRows' }, PLANNED, 'new-job'],
  [{ code: 'BadRows', remedy: 'raise-limit', field: 'maxRejected' }, PLANNED, 'raise-limit'],
  [{ code: 'CostCapReached' }, PLANNED, 'raise-limit'],
  [{ code: 'FileExists' }, PLANNED, 'resume'],
  [{ code: 'AccessDenied' }, PLANNED, 'resume'],
  [{ code: 'AccessDenied' }, {}, 'new-job'],
  [{ code: 'AccessDenied' }, { plan: { pipes: { output: true } } }, 'new-job'],
])('%j, stored in the job %j, has the remedy %s whatever its message says', (stored, job, remedy) => {
  const error = failureOfJob(job, { ...stored, message: MISLEADING });
  expect(error.remedy).toBe(remedy);
  expect(isResumable({ status: 'failed', error })).toBe(remedy !== 'new-job');
});

test.each([
  [{ code: 'CostCapReached' }, 'maxCostUsd'],
  [{ code: 'ItemRejected', remedy: 'raise-limit', field: 'maxRejected' }, 'maxRejected'],
  [{ code: 'ItemRejected' }, undefined],
])('after %j, the limit to raise is %s', (error, limit) => {
  expect(limitToRaise({ ...error, message: MISLEADING })).toBe(limit);
});

test.each([
  [retryableError('AccessDenied', 'Grant it'), 'Grant it, and try again.', 'Grant it, and resume the job.'],
  [fileExists('a.csv'), 'or set "overwrite".', 'Move it away, and resume the job.'],
])('a refused request and a stopped job get different advice: %s', (error, refused, stopped) => {
  expect(problemOf(error).detail).toContain(refused);
  expect(failureOf(error).message).toContain(stopped);
});

test.each([
  [{ segments: 0 }, 'segments'],
  [{ where: 'a = 1', keys: 'keys.csv' }, 'keys'],
  [{ operation: 'drop' }, 'operation'],
])('the refusal of %j names the field %s', (fields, field) => {
  expect(() => parseRequest({ operation: 'delete', table: 'orders', ...fields })).toThrow(
    expect.objectContaining({ remedy: 'fix-request', field }),
  );
});

test("a problem, and the library's error for a failed job, keep the remedy and the field", () => {
  const advice = { remedy: 'raise-limit', field: 'maxRejected' };
  const error = new JobError('BadRows', 'A row is bad.', advice);
  expect(problemOf(error)).toMatchObject(advice);
  expect(new JobEndedError({ error: failureOf(error) })).toMatchObject(advice);
});

test('no code tests or edits the message of one of our own errors', () => {
  const readsMessage =
    /\berror[?!]?\.message\??\.(includes|replace|replaceAll|startsWith|endsWith|match)\(|\.(test|exec)\((error[?!]?\.)?message\)/;
  const offenders = ['lib', 'page', 'lambdas']
    .flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => `${folder}/${name}`))
    .filter((path) => path.endsWith('.ts') && readsMessage.test(readFileSync(path, 'utf8')));
  expect(offenders).toEqual([]);
});
