import { randomBytes } from 'node:crypto';
import { DescribeExecutionCommand, type SFNClient, StartExecutionCommand } from '@aws-sdk/client-sfn';
import { isNamed } from '../aws/retry/faults';
import { type RetryPolicy, attempt, briefly, retrying } from '../aws/retry/retry';
import type { Runner } from '../engine/runtime';
import type { JobRecord, Run, Stop } from '../job/record';

/** Longer than the call that stores a job and starts its execution can last. */
const LAUNCH_TIMEOUT_MS = 60_000;
const INSPECT_TIMEOUT_MS = 1000;
/** A whole account may describe about ten executions a second, and one function takes at most one of those. */
const INSPECTIONS = { everyMs: 1000, burst: 20 };

export function runOf(executionArn: string, startedAt: number): Run {
  const [, partition, , region] = executionArn.split(':');
  const host =
    { 'aws-cn': 'console.amazonaws.cn', 'aws-us-gov': 'console.amazonaws-us-gov.com' }[partition!] ??
    `${region}.console.aws.amazon.com`;
  return {
    id: executionArn,
    startedAt,
    consoleUrl: `https://${host}/states/home?region=${region}#/v2/executions/details/${executionArn}`,
  };
}

/** Runs jobs as executions of the state machine. */
export class ExecutionRunner implements Runner {
  private nextInspectionAt = 0;

  constructor(
    private readonly client: SFNClient,
    private readonly stateMachineArn: string,
    private readonly retry: RetryPolicy,
  ) {}

  /** The name is chosen before the job is stored, so that starting it twice starts one execution. */
  newRun(jobId: string): Run {
    const arn = `${this.stateMachineArn.replace(':stateMachine:', ':execution:')}:${jobId}-${randomBytes(3).toString('hex')}`;
    return runOf(arn, this.retry.clock.now());
  }

  async launch({ id: jobId, attempt, run }: JobRecord): Promise<void> {
    const input = {
      stateMachineArn: this.stateMachineArn,
      name: run.id.split(':').at(-1),
      input: JSON.stringify({ jobId, attempt }),
    };
    try {
      await retrying(
        (options) => this.client.send(new StartExecutionCommand(input), options),
        { subject: 'the state machine' },
        briefly(this.retry),
      );
    } catch (error) {
      if (!isNamed(error, 'ExecutionAlreadyExists')) throw error;
    }
  }

  /** When Step Functions gives no answer, the run is taken to be alive; the next look may tell. */
  async inspect({ run }: JobRecord): Promise<Omit<Stop, 'at'> | undefined> {
    const now = this.retry.clock.now();
    if (now < this.nextInspectionAt) return undefined;
    const { everyMs, burst } = INSPECTIONS;
    this.nextInspectionAt = Math.max(this.nextInspectionAt, now - burst * everyMs) + everyMs;

    const command = new DescribeExecutionCommand({ executionArn: run.id });
    try {
      const { status, error } = await attempt(
        (options) => this.client.send(command, options),
        { ...this.retry, timeoutMs: INSPECT_TIMEOUT_MS },
        0,
      );
      if (status === 'ABORTED') return { status: 'cancelled' };
      if (status !== 'FAILED' && status !== 'TIMED_OUT' && status !== 'SUCCEEDED') return undefined;
      const message = `The execution ended (${error ?? status}) before the job did. Resume the job.`;
      return { status: 'failed', error: { code: 'ExecutionEnded', message } };
    } catch (error) {
      const mayStillStart = this.retry.clock.now() - run.startedAt < LAUNCH_TIMEOUT_MS;
      if (!isNamed(error, 'ExecutionDoesNotExist') || mayStillStart) return undefined;
      return {
        status: 'failed',
        error: { code: 'NotStarted', message: "The job's execution was never started. Resume the job." },
      };
    }
  }
}
