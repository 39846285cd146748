/** Into how many segments a job is split, and how many workers read them at once. */
import { budgetOf } from '../dynamodb/pacing/budget-rules';
import { type Processors, updatesPerSecond } from '../flow/processor';
import { takesSample } from '../flow/sample';
import { writeUnits } from '../items/item';
import type { Direction } from '../job/prices';
import type { Layout, Plan, TableRole } from '../job/record';
import { type AnyRequest, MAX_CONCURRENCY, MAX_SEGMENTS } from '../job/request';
import type { TableInfo } from '../job/table';
import { operationOf } from '../operations';

/** One partition's limits. */
export const PARTITION = { read: 3000, write: 1000, bytes: 10e9 };
const USUAL_WORKERS = 32;
const MAX_IN_PROCESS = 40;
/** A table's writes a second, unless AWS has raised it. */
const DEFAULT_QUOTA = 40_000;
const WORKERS_AT_DEFAULT_QUOTA = 64;
/** Segments of about this size keep the tail of a long job short. */
const SEGMENT = { items: 200_000, bytes: 200e6 };
/** A worker with less than this share of a budget is not worth having. Lambda bills for each one's time. */
const MIN_UNITS_PER_WORKER = { inProcess: 10, onLambda: 100 };
const MIN_SAMPLED_SEGMENTS = 32;
/** A sample reads at least this many segments, even if the table must be split finer than `MAX_SEGMENTS` for that. */
const MIN_PLACES = 8;

type SizedTables = Pick<Plan, TableRole | 'size'>;

/** Partitions split in halves, so a power of two gives each of them the same number of segments. */
const powerOfTwo = (least: number): number => 2 ** Math.max(0, Math.ceil(Math.log2(least)));

export function chooseLayout(request: AnyRequest, plan: SizedTables, host: Processors): Layout {
  const { items, bytesPerItem, exact } = plan.size;
  const workers = exact ? 1 : (request.concurrency ?? usefulWorkers(plan, host));
  const bySize = Math.max(
    workers,
    items / SEGMENT.items,
    (items * bytesPerItem) / SEGMENT.bytes,
    request.sample ? MIN_SAMPLED_SEGMENTS / request.sample : 0,
  );
  // Each worker gets the same number of segments, so that none is left alone at the end.
  const multipleOf = request.concurrency ? 1 : workers;
  const usual = request.segments ?? Math.min(MAX_SEGMENTS, multipleOf * powerOfTwo(bySize / multipleOf));
  const { total, segments } = takesSample(request)
    ? sampledSegments(request.sample!, usual)
    : { total: usual, segments: Math.max(1, Math.round(usual * (request.sample ?? 1))) };
  return {
    total,
    segments,
    concurrency: request.concurrency ?? (exact ? Math.min(segments, USUAL_WORKERS) : workers),
    expectedItems: exact || items > 0 ? Math.round((items * segments) / total) : undefined,
  };
}

/** For a job that writes out a share of its table: enough segments to come near that share, and never all of them. */
function sampledSegments(share: number, usual: number): Pick<Layout, 'total' | 'segments'> {
  const enough = Math.min(MAX_SEGMENTS, Math.max(usual, MIN_SAMPLED_SEGMENTS / share));
  const total = Math.ceil(Math.max(enough, MIN_PLACES / share));
  return { total, segments: Math.min(total - 1, Math.round(total * share)) };
}

function usefulWorkers({ table, target = table, size }: SizedTables, host: Processors): number {
  const writeLimit = Math.max(
    target.warm.write ?? 0,
    target.capacity.write ?? 0,
    target.scaling?.write?.max ?? 0,
  );
  // One for each partition, as far as one processor can feed them.
  if (host.inProcess)
    return Math.min(MAX_IN_PROCESS, Math.max(USUAL_WORKERS, Math.ceil(writeLimit / PARTITION.write)));
  const readLimit = Math.max(table.warm.read ?? 0, table.capacity.read ?? 0, table.scaling?.read?.max ?? 0);
  const partitions = Math.max(
    (size.items * size.bytesPerItem) / PARTITION.bytes,
    writeLimit / PARTITION.write,
    readLimit / PARTITION.read,
  );
  // Enough workers to keep every partition busy, and enough processor time for the table's write rate.
  const toSpread = Math.min(WORKERS_AT_DEFAULT_QUOTA, powerOfTwo(2 * partitions));
  const perWorker = Math.min(PARTITION.write, updatesPerSecond(host));
  const toKeepUp = powerOfTwo(
    Math.max(writeLimit, Math.min(DEFAULT_QUOTA, partitions * PARTITION.write)) / perWorker,
  );
  return Math.min(MAX_CONCURRENCY, Math.max(USUAL_WORKERS, toSpread, toKeepUp));
}

/** The table that the job reads, or writes, if it does. */
export function tableUsed(
  request: AnyRequest,
  { table, target = table }: SizedTables,
  direction: Direction,
): TableInfo | undefined {
  const operation = operationOf(request);
  const writes = !request.dryRun && Object.values(operation.needs(request)).flat().includes('write');
  if (direction === 'write') return writes ? target : undefined;
  return operation.scans(request) || request.keys ? table : undefined;
}

/** The job's budget in one direction, if it has one. */
export function budgetUnits(request: AnyRequest, plan: SizedTables, direction: Direction): number {
  const table = tableUsed(request, plan, direction);
  return (table && budgetOf(request, table, direction)?.units) ?? Infinity;
}

/**
 * The rate at which each worker may start, judging by the table's warm throughput. It is at most what one
 * partition takes. If the budget is lower there is none, since speeding up to the budget is quick and safe.
 */
export function warmRate(
  { warm, capacity }: TableInfo,
  direction: Direction,
  { workers, budget }: { workers: number; budget: number },
): number | undefined {
  const limit = Math.min(warm[direction] ?? 0, capacity[direction] ?? Infinity);
  return limit > 0 && limit <= budget ? Math.min(PARTITION[direction], limit / workers) : undefined;
}

/** Whether to start over with another number of workers. A few too many are kept, so that it does not flap. */
export function needsRegroup(workers: number | undefined, wanted: number): boolean {
  return workers !== undefined && (wanted > workers || wanted <= workers / 4);
}

/** How many workers run at once. Budgets and capacity change, so this is not part of the layout. */
export function concurrencyOf(
  request: AnyRequest,
  plan: SizedTables,
  layout: Layout,
  host: Processors,
): number {
  const most = Math.min(layout.concurrency, layout.segments);
  if (request.concurrency) return most;
  const minUnitsEach = Math.max(
    writeUnits(plan.size.bytesPerItem),
    host.inProcess ? MIN_UNITS_PER_WORKER.inProcess : MIN_UNITS_PER_WORKER.onLambda,
  );
  const budget = Math.min(budgetUnits(request, plan, 'read'), budgetUnits(request, plan, 'write'));
  return Math.min(most, 2 ** Math.max(0, Math.floor(Math.log2(budget / minUnitsEach))));
}
