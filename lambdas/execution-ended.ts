import type { EventBridgeEvent } from 'aws-lambda';
import { reconcile } from '../lib/engine/stop';
import { SILENCE_MS } from '../lib/job/view';
import { bareJobId } from '../lib/runners/execution';
import { lambdaRuntime } from './runtime';

const POLL_MS = 500;

interface Detail {
  executionArn: string;
  startDate: number;
}

/** Ends the job of an execution that was aborted, timed out or failed. The event may be stale, so the execution is asked again. */
export async function executionEnded({
  detail: { executionArn, startDate },
}: EventBridgeEvent<string, Detail>): Promise<void> {
  const runtime = lambdaRuntime();
  const namedId = /:([a-z0-9]+)-[0-9a-f]{6}$/.exec(executionArn)?.[1];
  for (const id of [bareJobId(executionArn, startDate), ...(namedId ? [namedId] : [])]) {
    for (let waited = 0; waited <= 2 * SILENCE_MS; waited += POLL_MS) {
      const job = await runtime.store.getJob(id);
      if (job?.run.id !== executionArn || (await reconcile(runtime, job)).status !== 'running') break;
      await runtime.retry.clock.sleep(POLL_MS);
    }
  }
}
