import { awsCliRules, checkedUrl } from '../../aws/credentials/precedence';
import { JobError } from '../../job/errors';
import type { Connection } from '../../job/record';
import { LocalEngine } from '../../runners/local-engine';
import type { Jobs } from '../../service/job-service';
import { defaultHome } from '../../store/file-store';
import { linkedSample } from './sample-link';

export interface GlobalOptions {
  /** Only `serve` has it. */
  aws?: boolean;
  region?: string;
  profile?: string;
  endpointUrl?: string;
  stack?: string;
  api?: string;
  /** Only the commands that start a job have it. */
  idempotencyKey?: string;
  json?: boolean;
  yes?: boolean;
}

/** The jobs that a command works with: this process's own, or a deployed service's. */
export interface Session {
  jobs: Jobs;
  /** Absent for a deployed service. */
  engine?: LocalEngine;
}

export async function withSession<Value>(
  options: GlobalOptions,
  action: (session: Session) => Promise<Value>,
  transforms?: Record<string, string>,
): Promise<Value> {
  const { region, profile, endpointUrl: endpoint, stack, api } = options;
  const flags = {
    region,
    profile,
    'endpoint-url': endpoint,
    stack,
    api,
    'idempotency-key': options.idempotencyKey,
  };
  for (const [flag, value] of Object.entries(flags)) {
    // An unset shell variable must not send a job to the default account, nor pass an old job off as this one.
    if (value?.trim() === '')
      throw new JobError('InvalidRequest', `--${flag} is empty. Give it a value, or leave it out.`);
  }
  if (endpoint) checkedUrl(endpoint, '--endpoint-url');
  const connection: Connection = { region, profile, endpoint };
  const sample = linkedSample({ profile, 'endpoint-url': endpoint, stack, api, aws: options.aws });
  const rules = awsCliRules();
  if (stack ?? api) {
    const { RemoteJobs, apiUrlOf } = await import('../../api/remote-jobs');
    const url = api ?? (await apiUrlOf(stack!, rules('CLOUDFORMATION', connection)));
    return action({ jobs: new RemoteJobs(url, connection, rules) });
  }
  const engine = new LocalEngine({ home: defaultHome(), connection, rules, transforms, ...sample });
  try {
    return await action({ jobs: engine.jobs, engine });
  } finally {
    await engine.close();
  }
}

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Ctrl-C came before the job began. */
export class Interrupted extends JobError {}

/** Calls `stop` at the first Ctrl-C, SIGTERM or SIGHUP, and leaves at a second. Returns what undoes this. */
export function onInterrupt(stop: () => void): () => void {
  let isStopping = false;
  let wasAsked = false;
  const listener = (signal: NodeJS.Signals): void => {
    // SIGHUP never counts as a second signal: a closing terminal sends it twice, and a logout sends it with SIGTERM.
    if (signal !== 'SIGHUP') {
      if (wasAsked) process.exit(130);
      wasAsked = true;
    }
    if (!isStopping) stop();
    isStopping = true;
  };
  for (const signal of STOP_SIGNALS) process.on(signal, listener);
  process.on('SIGTSTP', suspend);
  return () => {
    for (const signal of STOP_SIGNALS) process.off(signal, listener);
    process.off('SIGTSTP', suspend);
  };
}

/**
 * By default, Ctrl-Z could suspend the process after a write has checked that the job still runs, and before
 * it is sent. That write would go out on waking, perhaps after a cancel. A listener never runs between the two.
 */
function suspend(): void {
  process.kill(process.pid, 'SIGSTOP');
}
