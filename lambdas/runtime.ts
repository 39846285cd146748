import { join } from 'node:path';
import { SFNClient } from '@aws-sdk/client-sfn';
import { WORKING } from '../lib/aws/retry/retry';
import { shortName } from '../lib/dynamodb/tables/describe-table';
import { Clients } from '../lib/dynamodb/transport/clients';
import { HEARTBEAT_MS, type Runtime } from '../lib/engine/runtime';
import { Files } from '../lib/files/storage/files';
import type { FunctionEnvironment } from '../lib/job/deployment';
import { ExecutionRunner } from '../lib/runners/execution-runner';
import { workerSlots } from '../lib/runners/worker-slots';
import { JOBS_PREFIX, guardOf } from '../lib/service/allow-list';
import { DynamoDbStore } from '../lib/store/dynamodb-store';
import { BUNDLED } from '../lib/transform/module';
import { announce } from './announce';
import { workerLimit } from './worker-limit';

export type LambdaRuntime = Runtime & { store: DynamoDbStore; files: Files };

let shared: LambdaRuntime | undefined;

/** Built once for each instance of a function, so that its sockets stay open between invocations. */
export function lambdaRuntime(): LambdaRuntime {
  return (shared ??= build(process.env as FunctionEnvironment & NodeJS.ProcessEnv));
}

function build(env: FunctionEnvironment & NodeJS.ProcessEnv): LambdaRuntime {
  const list = (joined = ''): string[] => joined.split(' ').filter(Boolean);
  const jobTable = shortName(env.JOB_TABLE_ARN);
  const clients = new Clients();
  // A client of its own, so that a checkpoint never waits for a socket behind the job's writes.
  const store = new DynamoDbStore(
    new Clients().for({ name: jobTable }),
    jobTable,
    Number(env.RETENTION_DAYS),
    WORKING,
  );
  return {
    store,
    slots: workerSlots(store, workerLimit(env.MAX_CONCURRENCY)),
    clients,
    files: new Files(clients.configFor('S3')),
    host: {
      inProcess: false,
      workerMb: env.WORKER_MB ? Number(env.WORKER_MB) : undefined,
      folderOf: (id) => `s3://${env.BUCKET}/${JOBS_PREFIX}${id}/`,
    },
    // Only functions outside the state machine are told its ARN, and only they start executions.
    runner: new ExecutionRunner(new SFNClient({ maxAttempts: 1 }), env.STATE_MACHINE_ARN ?? '', WORKING),
    retry: WORKING,
    heartbeatMs: HEARTBEAT_MS,
    transforms: Object.fromEntries(
      list(env.TRANSFORMS).map((name) => [name, join(env.LAMBDA_TASK_ROOT ?? __dirname, name + BUNDLED)]),
    ),
    guard: guardOf({
      tables: list(env.TABLES),
      readOnlyTables: list(env.READ_ONLY_TABLES),
      buckets: list(env.BUCKETS),
      roles: list(env.ROLES),
      createTables: env.CREATE_TABLES === 'true',
      recreateTables: env.RECREATE_TABLES === 'true',
      followStreams: env.FOLLOW_STREAMS === 'true',
      enableStreams: env.ENABLE_STREAMS === 'true',
      jobTableArn: env.JOB_TABLE_ARN,
      ownBucket: env.BUCKET,
      otherContext: JSON.parse(env.OTHER_CONTEXT ?? '{}') as Record<string, string>,
    }),
    announce,
  };
}
