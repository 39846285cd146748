import { hostname, tmpdir, userInfo } from 'node:os';
import { join, resolve } from 'node:path';
import type { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import type { ConfigRules } from '../aws/credentials/service-config';
import { WORKING } from '../aws/retry/retry';
import { Clients } from '../dynamodb/transport/clients';
import { HEARTBEAT_MS, type Runtime } from '../engine/runtime';
import { Files } from '../files/storage/files';
import { JobError, hasCode } from '../job/errors';
import type { Job } from '../job/job';
import type { Connection } from '../job/record';
import { JobService } from '../service/job-service';
import { FileStore } from '../store/file-store';
import { loadJob } from '../store/job-store';
import { MemoryStore } from '../store/memory-store';
import { LocalRunner } from './local-runner';

export interface EngineOptions {
  /** Where to keep jobs. Without it they live in memory. */
  home?: string;
  connection?: Connection;
  client?: DynamoDBClient;
  /** How the profile, credentials, region and endpoint are picked. Without it, as the SDK does. */
  rules?: ConfigRules;
  transforms?: Record<string, string>;
  overrides?: Partial<Runtime>;
}

/** Closing the terminal of a suspended job wakes it to cancel. That must not stop a run that has taken over. */
class LocalJobs extends JobService {
  constructor(
    runtime: Runtime,
    private readonly isSuperseded: (id: string) => Promise<boolean>,
  ) {
    super(runtime);
  }

  override async cancel(id: string): Promise<Job> {
    if (await this.isSuperseded(id))
      throw new JobError('WrongStatus', `Job ${id} has since been resumed elsewhere. Cancel it there.`);
    return super.cancel(id);
  }
}

/** The whole service, inside this process. */
export class LocalEngine {
  readonly jobs: JobService;
  readonly runtime: Runtime;
  private readonly runner: LocalRunner;
  private readonly files: Files;

  constructor({ home: given, connection = {}, client, rules, transforms = {}, overrides }: EngineOptions) {
    const home = given && resolve(given);
    const clients = new Clients(
      Object.fromEntries(Object.entries(connection).filter(([, value]) => value !== undefined)),
      client,
      rules,
    );
    this.files = new Files(clients.configFor('S3'), home);
    this.runner = new LocalRunner(() => this.runtime, home);
    this.runtime = {
      store: home ? new FileStore(home) : new MemoryStore(),
      clients,
      files: this.files,
      host: { inProcess: true, folderOf: (id) => `${join(home ?? join(tmpdir(), 'dynabulk'), 'jobs', id)}/` },
      runner: this.runner,
      retry: WORKING,
      heartbeatMs: HEARTBEAT_MS,
      transforms,
      ...overrides,
    };
    this.jobs = new LocalJobs(this.runtime, (id) => this.isSuperseded(id));
  }

  /** Settles when this process stops running the job. Rejects only if the job store itself failed. */
  ended(id: string): Promise<unknown> | undefined {
    return this.runner.running().find(({ jobId }) => jobId === id)?.ended;
  }

  /** Cancels what is still running, so that it can be resumed, and closes all sockets. */
  async close(): Promise<void> {
    this.runner.close();
    for (const { jobId } of this.runner.running()) {
      await this.jobs.cancel(jobId).catch((error: unknown) => {
        if (!hasCode(error, 'WrongStatus', 'JobNotFound')) throw error;
      });
    }
    await Promise.allSettled(this.runner.running().map(({ ended }) => ended));
    this.runtime.clients.destroy();
    await this.files.destroy();
  }

  private async isSuperseded(id: string): Promise<boolean> {
    return this.runner.isSuperseded(await loadJob(this.runtime.store, id));
  }
}

export function localUser(): string {
  try {
    return `${userInfo().username}@${hostname()}`;
  } catch {
    // A container may run as a user that has no name.
    return hostname();
  }
}
