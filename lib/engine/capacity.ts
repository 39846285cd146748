/** A table's capacity changes during a job. One worker looks now and then, and the job's record tells the others. */
import { scalingService, withScaling } from '../dynamodb/tables/auto-scaling';
import { describeTable, isEmulated, isSameTable } from '../dynamodb/tables/describe-table';
import type { JobRecord, Plan, TableRole } from '../job/record';
import { type TableInfo, exists } from '../job/table';
import { updateJob } from '../store/job-store';
import { type PlannedJob, briefContext, withWarnings } from './context';
import { noBudgetWarnings } from './impact';
import type { Runtime } from './runtime';

const HEARTBEATS_PER_LOOK = 30;

type Tables = Partial<Pick<Plan, TableRole>>;

/** The tables whose limits have changed. One that cannot be described, or has been replaced, is left out. */
async function changedTables(runtime: Runtime, job: PlannedJob, askScaling: boolean): Promise<Tables> {
  const context = briefContext(runtime, job);
  const changed: Tables = {};
  for (const role of ['table', 'target'] as const) {
    const known = job.plan[role];
    if (!known || !exists(known) || (runtime.freeEmulators && isEmulated(known))) continue;
    const handle = context.handle(role);
    const found = await describeTable(handle).catch(() => undefined);
    if (!found || !isSameTable(known, found)) continue;
    let table = withLimitsOf(found, known);
    if (askScaling) {
      const service = scalingService(runtime.clients, table, job.plan.connection);
      table = await withScaling(table, service, handle.retry);
    }
    if (JSON.stringify(table) !== JSON.stringify(known)) changed[role] = table;
  }
  return changed;
}

function withLimitsOf({ capacity, onDemand, replicas, indexes }: TableInfo, known: TableInfo): TableInfo {
  const knownIndexes = new Map(known.indexes.map((index) => [index.name, index]));
  return {
    ...known,
    capacity,
    onDemand,
    replicas,
    scaling: onDemand ? undefined : known.scaling,
    indexes: indexes.map((index) => ({
      ...index,
      scaling: onDemand ? undefined : knownIndexes.get(index.name)?.scaling,
    })),
  };
}

/** For a resume, which may come days after the plan. */
export async function withPresentCapacity<Job extends PlannedJob>(runtime: Runtime, job: Job): Promise<Job> {
  return { ...job, plan: { ...job.plan, ...(await changedTables(runtime, job, true)) } };
}

/** Runs beside a slice until `signal` aborts. It never fails: without a look, the job goes on as it was. */
export async function followCapacity(
  runtime: Runtime,
  latest: () => JobRecord & PlannedJob,
  signal: AbortSignal,
): Promise<void> {
  const { store, heartbeatMs, retry } = runtime;
  const { id, attempt, passNumber, run } = latest();
  const periodMs = HEARTBEATS_PER_LOOK * heartbeatMs;
  const look = async (period: number): Promise<void> => {
    // Of all the workers, only the first to count this period looks.
    const isFirst = (await store.ledger.add(`${id}#${attempt}#look#${period}`, 1)) === 1;
    if (!isFirst) return;
    const tables = await changedTables({ ...runtime, retry: { ...retry, signal } }, latest(), false);
    await updateJob(store, id, (job) => {
      if (job.status !== 'running' || job.attempt !== attempt || job.passNumber !== passNumber) return;
      const plan = { ...job.plan!, ...tables };
      // The plan cannot size every job, and a maximum may have been lifted since.
      const warnings = isEmulated(plan.table) ? [] : noBudgetWarnings(job.request, plan);
      const changed = withWarnings({ ...job, plan }, new Set(warnings));
      const hasNews = Object.keys(tables).length > 0 || changed.warnings.length > job.warnings.length;
      return hasNews ? changed : undefined;
    });
  };
  while (!signal.aborted) {
    const elapsed = retry.clock.now() - run.startedAt;
    const period = Math.floor(elapsed / periodMs) + 1;
    await retry.clock
      .sleep(period * periodMs - elapsed, signal)
      .then(() => look(period))
      .catch(() => undefined);
  }
}
