import { JOB_ENDED_EVENT } from '../lib/job/deployment';
import type { Job } from '../lib/job/job';
import { logger, publish } from './telemetry';

const METRICS = { succeeded: 'JobsSucceeded', failed: 'JobsFailed', cancelled: 'JobsCancelled' } as const;
const TIMEOUT_MS = 5000;

/** Tells the log, CloudWatch and EventBridge that a job has ended. The job's outcome never depends on this. */
export async function announce(job: Job): Promise<void> {
  const { id: jobId, status, counts, error } = job;
  if (status === 'running') return;
  logger.info('Job ended', { jobId, status, counts, code: error?.code });
  publish({ [METRICS[status]]: 1 });

  const { EventBridgeClient, PutEventsCommand } = await import('@aws-sdk/client-eventbridge');
  const client = new EventBridgeClient({});
  const entry = {
    Source: JOB_ENDED_EVENT.source,
    DetailType: JOB_ENDED_EVENT.detailType,
    Detail: JSON.stringify({ ...job, service: process.env.POWERTOOLS_SERVICE_NAME }),
  };
  const code = await client
    .send(new PutEventsCommand({ Entries: [entry] }), { abortSignal: AbortSignal.timeout(TIMEOUT_MS) })
    .then(
      ({ Entries }) => Entries?.[0]?.ErrorCode,
      (thrown: Error) => thrown.name,
    );
  client.destroy();
  if (code) logger.error('The event was not sent', { jobId, code });
}
