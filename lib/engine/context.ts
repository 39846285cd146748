import { type RetryPolicy, briefly } from '../aws/retry/retry';
import { Channel, type ChannelOptions } from '../dynamodb/pacing/channel';
import { Pacer } from '../dynamodb/pacing/pacer';
import { type TableHandle, requestName } from '../dynamodb/tables/describe-table';
import { changingOnlyIf } from '../files/storage/permitted';
import { spoolIn, withSpool } from '../files/storage/pipes';
import type { Context } from '../flow/context';
import { scratchOf } from '../flow/parts';
import type { Direction } from '../job/prices';
import { type JobRecord, type Plan, type TableRole, type Tally, emptyTally } from '../job/record';
import type { TableInfo } from '../job/table';
import { PARTITION } from './layout';
import type { Runtime } from './runtime';
import { countingMeter } from './spending';

export type PlannedJob = Pick<JobRecord, 'id' | 'createdAt' | 'request' | 'result'> & { plan: Plan };

export interface ContextOptions {
  retry: RetryPolicy;
  warnings: Set<string>;
  /** Called once for each table and direction. */
  equip(
    role: TableRole,
    table: TableInfo,
    direction: Direction,
  ): Pick<ChannelOptions, 'pacer' | 'meter' | 'onAbandoned'>;
  /** Rejects if the job may no longer change its files. */
  confirmFileChange?: () => Promise<void>;
}

export function contextOf(
  runtime: Runtime,
  { id, createdAt, request, plan, result }: PlannedJob,
  around: ContextOptions,
): Context {
  const { host, store, clients } = runtime;
  const stored = runtime.files.reachedBy?.(clients.configFor('S3', plan.connection)) ?? runtime.files;
  const pipe = plan.pipes?.input;
  const readable = pipe ? withSpool(stored, pipe, spoolIn(scratchOf({ host, id }))) : stored;
  const { retry, confirmFileChange } = around;
  const files = confirmFileChange ? changingOnlyIf(readable, confirmFileChange) : readable;
  const channels = new Map<string, Channel>();
  const handle = (role: TableRole): TableHandle => {
    const table = plan[role]!;
    return {
      client: clients.for(table.address, plan.connection),
      address: { ...table.address, name: requestName(table) },
      retry,
    };
  };
  const channel = (role: TableRole, direction: Direction): Channel => {
    const name = `${role} ${direction}`;
    if (!channels.has(name)) {
      const { client, address } = handle(role);
      channels.set(
        name,
        new Channel({ client, table: address.name, retry, ...around.equip(role, plan[role]!, direction) }),
      );
    }
    return channels.get(name)!;
  };
  return {
    id,
    createdAt,
    request,
    plan,
    state: plan.state,
    result,
    host,
    store,
    files,
    clients,
    handle,
    channel,
    warn: (message) => around.warnings.add(message),
  };
}

/** For the few reads outside of segments: counted, but not budgeted. */
export function unbudgeted(retry: RetryPolicy, tally: Tally, warnings: Set<string>): ContextOptions {
  return {
    retry,
    warnings,
    equip: (_, table, direction) => ({
      pacer: new Pacer(PARTITION[direction], retry.clock),
      meter: countingMeter(tally, table, direction),
    }),
  };
}

/** For a look at a job's tables that someone is waiting on. */
export function briefContext(runtime: Runtime, job: PlannedJob): Context {
  return contextOf(runtime, job, unbudgeted(briefly(runtime.retry), emptyTally(), new Set()));
}

/** The job's record is of limited size. The latest warnings say how it ended, so they are kept with the first. */
const KEPT_AT_EACH_END = 10;

export function withWarnings(job: JobRecord, warnings: Set<string>): JobRecord {
  const all = [...new Set([...job.warnings, ...warnings])];
  const kept = all.filter((_, at) => at < KEPT_AT_EACH_END || at >= all.length - KEPT_AT_EACH_END);
  return { ...job, warnings: kept };
}
