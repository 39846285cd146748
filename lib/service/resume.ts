import { withPresentCapacity } from '../engine/capacity';
import { briefContext } from '../engine/context';
import type { Runtime } from '../engine/runtime';
import { refuseOtherPlaces, refuseReplacedTables } from '../engine/same-tables';
import { JobError } from '../job/errors';
import { checkRequest } from '../job/parse-request';
import { roundUsd } from '../job/prices';
import type { JobRecord, Run } from '../job/record';
import type { AnyRequest, Limits } from '../job/request';
import { operationOf } from '../operations';
import { updateJob } from '../store/job-store';

/** Makes a failed or cancelled job running again, under a new run. The caller launches it. */
export function reopen(runtime: Runtime, id: string, limits: Limits, run: Run): Promise<JobRecord> {
  return updateJob(runtime.store, id, async (job) => {
    // Our own save, whose reply was lost.
    if (job.run.id === run.id && job.run.startedAt === run.startedAt) return undefined;
    assertResumable(job, limits);
    const { plan, final, finishedAt } = job;

    const request = checkRequest({ ...job.request, ...limits });
    const { maxCostUsd = Infinity }: AnyRequest = request;
    if (maxCostUsd <= final.costUsd) {
      throw new JobError(
        'CostCapReached',
        `Job ${id} has cost $${roundUsd(final.costUsd)} already. Resume it with a "maxCostUsd" above that.`,
      );
    }
    const reopened = {
      ...job,
      status: 'running' as const,
      request,
      plan: { ...plan, connection: { ...plan.connection, ...runtime.clients.connection } },
      run,
      attempt: job.attempt + 1,
      before: {
        milliseconds: job.before.milliseconds + Date.parse(finishedAt) - job.run.startedAt,
        costUsd: final.costUsd,
        rejected: final.counts.rejected,
        passes: job.passNumber,
      },
      stop: undefined,
      error: undefined,
      final: undefined,
      finishedAt: undefined,
      waitingSince: undefined,
    };
    const context = briefContext(runtime, reopened);
    await refuseOtherPlaces(
      context,
      'Resume it with the --profile, --region and --endpoint-url that lead there.',
    );
    // A job that drops its table tells the old one from the new one itself.
    if (!job.unstoppable) await refuseReplacedTables(context);
    await operationOf(request).checkResume?.(context);
    const current = await withPresentCapacity(runtime, reopened);
    runtime.retry.signal?.throwIfAborted();
    return current;
  });
}

type EndedJob = JobRecord & Required<Pick<JobRecord, 'plan' | 'final' | 'finishedAt'>>;

function assertResumable(job: JobRecord, limits: Limits): asserts job is EndedJob {
  const { id, status, plan, final, finishedAt } = job;
  if (status === 'running' || status === 'succeeded') {
    throw new JobError(
      'WrongStatus',
      `Job ${id} ${status === 'running' ? 'is still running' : 'has succeeded'}. Only a failed or cancelled job can be resumed.`,
    );
  }
  if (!plan || !final || !finishedAt)
    throw new JobError(
      'WrongStatus',
      `Job ${id} was refused before it began, so there is nothing to resume. Start a new job.`,
    );

  if (job.result?.dryRun && limits.maxRejected === undefined) {
    throw new JobError(
      'WrongStatus',
      `Job ${id} is a dry run that has read every item, so a resume would see nothing that has been fixed since. Start a new dry run.`,
    );
  }

  if (plan.pipes?.output) {
    throw new JobError(
      'WrongStatus',
      `Job ${id} wrote to a pipe, so it cannot be resumed. Start a new job. An export to a file can be resumed.`,
    );
  }

  if (job.undoneBy) {
    throw new JobError(
      'WrongStatus',
      `Job ${job.undoneBy} has begun to undo job ${id}, so that cannot go on. Once it is undone in full, start a new job.`,
    );
  }
}
