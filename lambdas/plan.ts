import type { Directive } from '../lib/engine/finish';
import { type Execution, beginExecution } from '../lib/runners/execution';
import { lambdaRuntime } from './runtime';
import { logger } from './telemetry';

export async function plan(event: { input: unknown; execution: Execution }): Promise<Directive> {
  const directive = await beginExecution(lambdaRuntime(), event.input, event.execution);
  logger.info('Job planned', { jobId: directive.jobId, next: directive.next });
  return directive;
}
