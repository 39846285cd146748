import { briefContext } from '../engine/context';
import { fingerprintOf, withAbsolutePaths } from '../engine/plan';
import type { Runtime } from '../engine/runtime';
import { refuseOtherPlaces, refuseReplacedTables } from '../engine/same-tables';
import { JobError, hasCode } from '../job/errors';
import type { JobRecord } from '../job/record';
import type { AnyRequest, JobRequest } from '../job/request';
import { operationOf } from '../operations';
import { refuseUndone } from '../operations/undo/check-undo';

/** An idempotency key gives its job again only if the request would do the same thing to the same tables. */
export async function refuseFalseReplay(
  runtime: Runtime,
  job: JobRecord,
  request: JobRequest,
): Promise<void> {
  const conflict = (what: string): JobError =>
    new JobError('IdempotencyConflict', `This Idempotency-Key started job ${job.id}, ${what}`);
  if (job.fingerprint !== fingerprintOf(request) || !job.plan)
    throw conflict(
      `${(job.request as AnyRequest).dryRun ? 'a dry run, ' : ''}with another request. Use a new key for a new request.`,
    );

  // The same relative path may name another file, from another directory.
  const then: AnyRequest = job.request;
  const now: AnyRequest = withAbsolutePaths(request);
  if (then.file !== now.file || then.keys !== now.keys || then.report !== now.report)
    throw conflict(
      `with another file, ${then.file ?? then.keys ?? then.report}. Use a new key for a new file.`,
    );

  // An undo goes where its job went, unless it is told otherwise.
  const inherited = operationOf(request).locate && job.plan.connection;
  const connection = { ...inherited, ...runtime.clients.connection };
  const context = briefContext(runtime, { ...job, plan: { ...job.plan, connection } });
  try {
    await refuseOtherPlaces(context, 'Use a new key here.');
    // A running job checks its tables itself, and one that recreates its table may be between two of them.
    if (job.status !== 'running' && !job.unstoppable) await refuseReplacedTables(context, 'Use a new key.');
  } catch (error) {
    if (!hasCode(error, 'TableReplaced', 'TableNotFound')) throw error;
    throw conflict(`on another table. ${error.message}`);
  }
  refuseUndone(job, 'To run the request again, use a new idempotency key.');
}
