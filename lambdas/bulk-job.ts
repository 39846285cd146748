import type {
  CdkCustomResourceEvent,
  CdkCustomResourceIsCompleteEvent,
  CdkCustomResourceIsCompleteResponse,
  CdkCustomResourceResponse,
} from 'aws-lambda';
import { hasCode } from '../lib/job/errors';
import { parseJson, parseRequest } from '../lib/job/parse-request';
import { RECORD_VERSION, type Stored } from '../lib/job/record';
import { refuseLocalFields } from '../lib/workflow/allow-list';
import { failureText } from '../lib/workflow/execution';
import { JobService } from '../lib/workflow/job-service';
import { fingerprintOf } from '../lib/workflow/plan';
import { lambdaRuntime } from './runtime';

/** It never changes, since a new one would make CloudFormation delete the old resource. */
const PHYSICAL_ID = 'dynabulk-job';

/** The request travels as one string, because CloudFormation turns numbers and booleans into strings. */
interface Properties {
  Request: string;
  Version?: string;
}

/** Outlives its job, since a rollback can bring old properties back at any later time. */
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
    inOrder(parseJson(ResourceProperties.Request)),
    ResourceProperties.Version,
  ]);
}

/** The order of fields does not make a request distinct. */
function inOrder(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(inOrder);
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(
    Object.entries(value)
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([name, child]) => [name, inOrder(child)]),
  );
}

/** Starts the job, unless this resource has had this request before. */
export async function startBulkJob(
  event: CdkCustomResourceEvent<Properties>,
): Promise<CdkCustomResourceResponse> {
  if (event.RequestType === 'Delete') return { PhysicalResourceId: event.PhysicalResourceId };
  const runtime = lambdaRuntime();
  const name = receiptName(event);
  let jobId = (await runtime.store.getLasting<Receipt>(name))?.jobId;
  if (!jobId) {
    const request = parseRequest(parseJson(event.ResourceProperties.Request));
    refuseLocalFields(request);
    jobId = (
      await new JobService(runtime).start(request, {
        startedBy: event.StackId,
        idempotencyKey: `deployment ${name}`,
      })
    ).id;
    const receipt: Receipt = { version: RECORD_VERSION, revision: 1, jobId, succeeded: false };
    await runtime.store.saveLasting(name, receipt);
  }
  return { PhysicalResourceId: PHYSICAL_ID, Data: { JobId: jobId } };
}

/** Polled until it says yes or throws, which fails the deployment. */
export async function checkBulkJob(
  event: CdkCustomResourceIsCompleteEvent<Properties>,
): Promise<CdkCustomResourceIsCompleteResponse> {
  if (event.RequestType === 'Delete') return { IsComplete: true };
  const runtime = lambdaRuntime();
  const name = receiptName(event);
  const receipt = (await runtime.store.getLasting<Receipt>(name))!;
  if (receipt.succeeded) return { IsComplete: true };

  const again = 'To run the request as a new job, change the "version" of the BulkJob.';
  const job = await new JobService(runtime).get(receipt.jobId).catch((error: unknown) => {
    throw hasCode(error, 'JobNotFound')
      ? new Error(`Job ${receipt.jobId} was never seen to succeed, and has expired. ${again}`)
      : error;
  });
  if (job.status === 'running') return { IsComplete: false };
  if (job.status !== 'succeeded') throw new Error(`${failureText(job)} Resume it and deploy again. ${again}`);
  const done: Receipt = { ...receipt, revision: receipt.revision + 1, succeeded: true };
  await runtime.store.saveLasting(name, done);
  return { IsComplete: true };
}
