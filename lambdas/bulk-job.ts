/** The handlers of the BulkJob custom resource, which runs a job during a deployment. */
import type {
  CdkCustomResourceEvent,
  CdkCustomResourceIsCompleteEvent,
  CdkCustomResourceIsCompleteResponse,
  CdkCustomResourceResponse,
} from 'aws-lambda';
import { fingerprintOf } from '../lib/engine/plan';
import { hasCode } from '../lib/job/errors';
import { parseJson, parseRequest } from '../lib/job/parse-request';
import { RECORD_VERSION, type Stored } from '../lib/job/record';
import { addressOf } from '../lib/job/request';
import { isResumable } from '../lib/job/resumable';
import { isImportable, refuseUndone } from '../lib/operations/undo/check-undo';
import { failureText } from '../lib/runners/execution';
import { refuseFollow, refuseLocalFields } from '../lib/service/allow-list';
import { JobService } from '../lib/service/job-service';
import { JOURNAL_FOLDERS } from '../lib/write/journal/journal-format';
import { type LambdaRuntime, lambdaRuntime } from './runtime';

/** It never changes, since a new one would make CloudFormation delete the old resource. */
const PHYSICAL_ID = 'dynabulk-job';

/** CloudFormation waits an hour, and then fails without a reason. */
const WAIT_MINUTES = 58;
/** CloudFormation takes a reply of 4 KB, which also holds the advice and a stack trace. */
const MAX_FAILURE_LENGTH = 600;
const HOW_TO_RUN_AGAIN = 'To run the request as a new job, change the "version" of the BulkJob.';

/** The provider framework passes this on from the start to each poll. */
interface Deadline {
  GiveUpAt?: number;
}

/** The request travels as one string, because CloudFormation turns numbers and booleans into strings. */
interface Properties {
  Request: string;
  Version?: string;
}

/** Records that a resource has run a request. It never expires, since a rollback can bring old properties back at any time. */
interface Receipt extends Stored {
  jobId: string;
  succeeded: boolean;
}

function receiptName({
  StackId,
  LogicalResourceId,
  ResourceProperties,
}: CdkCustomResourceEvent<Properties>): string {
  return fingerprintOf([
    StackId,
    LogicalResourceId,
    withSortedKeys(parseJson(ResourceProperties.Request)),
    ResourceProperties.Version,
  ]);
}

/** The order of fields does not make a request distinct. */
function withSortedKeys(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withSortedKeys);
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(
    Object.entries(value)
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([name, child]) => [name, withSortedKeys(child)]),
  );
}

/** Starts the job, unless this resource has had this request before. */
export async function startBulkJob(
  event: CdkCustomResourceEvent<Properties>,
): Promise<CdkCustomResourceResponse & Deadline> {
  if (event.RequestType === 'Delete') return { PhysicalResourceId: event.PhysicalResourceId };
  const runtime = lambdaRuntime();
  const GiveUpAt = runtime.retry.clock.now() + WAIT_MINUTES * 60_000;
  const name = receiptName(event);
  let jobId = (await runtime.store.getLasting<Receipt>(name))?.jobId;
  if (!jobId) {
    const request = parseRequest(parseJson(event.ResourceProperties.Request));
    refuseLocalFields(request);
    refuseFollow(request);
    jobId = (
      await new JobService(runtime).start(request, {
        startedBy: event.StackId,
        idempotencyKey: `deployment ${name}`,
      })
    ).id;
    const receipt: Receipt = { version: RECORD_VERSION, revision: 1, jobId, succeeded: false };
    await runtime.store.saveLasting(name, receipt);
  }
  return { PhysicalResourceId: PHYSICAL_ID, Data: { JobId: jobId }, GiveUpAt };
}

/** Polled until it says yes or throws, which fails the deployment. */
export async function checkBulkJob(
  event: CdkCustomResourceIsCompleteEvent<Properties> & Deadline,
): Promise<CdkCustomResourceIsCompleteResponse> {
  if (event.RequestType === 'Delete') return { IsComplete: true };
  const runtime = lambdaRuntime();
  const name = receiptName(event);
  const receipt = (await runtime.store.getLasting<Receipt>(name))!;
  const record = await runtime.store.getJob(receipt.jobId);
  if (record) refuseUndone(record, HOW_TO_RUN_AGAIN);
  if (receipt.succeeded) return { IsComplete: true };

  const job = await new JobService(runtime).get(receipt.jobId).catch((error: unknown) => {
    throw hasCode(error, 'JobNotFound')
      ? new Error(`Job ${receipt.jobId} was never seen to succeed, and has expired. ${HOW_TO_RUN_AGAIN}`)
      : error;
  });
  const fail = (what: string, advice: string): never => {
    throw new Error(`${what.slice(0, MAX_FAILURE_LENGTH)} ${withRollback(advice, event, runtime, job.id)}`);
  };
  if (job.status === 'running') {
    if (runtime.retry.clock.now() < (event.GiveUpAt ?? Infinity)) return { IsComplete: false };
    fail(
      `Job ${job.id} is still running after ${WAIT_MINUTES} minutes, and CloudFormation cannot wait longer.`,
      'It goes on; deploy again to wait for it.',
    );
  }
  if (job.status !== 'succeeded')
    fail(
      failureText(job),
      isResumable(job) ? `Resume it and deploy again. ${HOW_TO_RUN_AGAIN}` : HOW_TO_RUN_AGAIN,
    );
  const done: Receipt = { ...receipt, revision: receipt.revision + 1, succeeded: true };
  await runtime.store.saveLasting(name, done);
  return { IsComplete: true };
}

/** Only a BulkJob that is being created can share its deployment with the creation of the service. */
function withRollback(
  advice: string,
  { RequestType, ResourceProperties }: CdkCustomResourceEvent<Properties>,
  runtime: LambdaRuntime,
  jobId: string,
): string {
  if (RequestType !== 'Create') return advice;
  const request = parseRequest(parseJson(ResourceProperties.Request));
  const journal =
    'undoable' in request && request.undoable && isImportable(request)
      ? ` Unless "removalPolicy" is DESTROY, this puts back what it deleted: dynabulk import ${addressOf(request.table).name} '${runtime.host.folderOf(jobId)}${JOURNAL_FOLDERS.changes}' --if-exists skip`
      : '';
  return (
    `If the service was there before this deployment, or rollback is off: ${advice} ` +
    'Otherwise the rollback removes the service, which ends the job for good. Its changes stay, and the next ' +
    `deployment runs the request from the start; deploy with --no-rollback to keep that job.${journal}`
  );
}
