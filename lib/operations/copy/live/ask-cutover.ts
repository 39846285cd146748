import { keepsKeys } from '../../../compare/differences';
import { type Cutover, FOLLOW, cutoverOf } from '../../../job/cutover';
import { JobError } from '../../../job/errors';
import type { JobRecord } from '../../../job/record';
import type { AnyRequest, CutoverOptions } from '../../../job/request';
import type { LiveState } from './state';

/** The job with a request for its cut-over, which its follower will see. Nothing, if it has one already. */
export function withCutoverAsked(
  job: JobRecord,
  { quick, maxRepairs }: CutoverOptions,
  now: number,
): JobRecord | undefined {
  const { follow, dryRun }: AnyRequest = job.request;
  const refuse = (why: string): never => {
    throw new JobError('WrongStatus', `Job ${job.id} ${why}`);
  };
  if (!follow || dryRun) refuse('is not a live migration. Only a copy with "follow" has a cut-over.');
  const earlier = cutoverOf(job);
  if (job.status === 'succeeded') refuse(`was cut over at ${job.finishedAt}. It has copied nothing since.`);
  const error = job.error ?? job.stop?.error;
  if (error) refuse(`is not following. It has failed with ${error.code}: ${error.message}`);
  if (job.status !== 'running' || job.stop) refuse('is not following: it was cancelled. Resume it first.');
  if (earlier?.status === 'running') {
    if (earlier.quick && !quick) refuse('is in a quick cut-over already.');
    return undefined;
  }
  if (job.pass?.name !== FOLLOW)
    refuse(
      `is still in the phase "${job.pass?.name ?? 'preparing'}". Let the application write until it is in "${FOLLOW}".`,
    );
  const obstacle = quick && obstacleToQuick(job);
  if (obstacle) refuse(obstacle);
  const requestedAt = new Date(now).toISOString();
  const cutover: Cutover = { status: 'running', requestedAt, quick, maxRepairs };
  return { ...job, result: { ...job.result, cutover } };
}

/** A quick cut-over makes no comparison of its own, so it relies on the one that the follower has made. */
function obstacleToQuick({ request, plan, result }: JobRecord): string | undefined {
  const { live } = plan!.state as LiveState;
  if (!keepsKeys({ request, plan: plan! }))
    return 'may give items new keys, so only a full comparison can show that the target is right. Leave "quick" out.';
  if (live.comparisons)
    return 'has had a full cut-over that did not succeed, and may have found differences that a quick one would miss. Leave "quick" out.';
  if (live.audit?.gaveUp)
    return 'has found differences between the tables, and has not mended them. Leave "quick" out.';
  if (!result?.comparedAt)
    return 'has not yet compared the tables. Wait until its result has "comparedAt", or leave "quick" out.';
  return undefined;
}
