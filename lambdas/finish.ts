import type { Directive, Progress } from '../lib/engine/finish';
import { type Execution, continueExecution } from '../lib/runners/execution';
import { lambdaRuntime } from './runtime';
import { logger } from './telemetry';

interface FinishEvent {
  /** `failure` is there if the Map failed. */
  input: Progress & { failure?: { Error?: string } };
  execution: Execution;
}

export async function finish({ input, execution }: FinishEvent): Promise<Directive> {
  const { jobId, attempt, passNumber, wanted, failure } = input;
  const directive = await continueExecution(
    lambdaRuntime(),
    { jobId, attempt, passNumber, wanted, cause: failure?.Error },
    execution,
  );
  logger.info('Step finished', { jobId, passNumber, next: directive.next });
  return directive;
}
