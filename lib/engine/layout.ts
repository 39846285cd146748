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
/** A tiny share splits the table finer than `MAX_SEGMENTS`, so as to be read in this many places. */
const MIN_PLACES = 8;

type Sized = Pick<Plan, TableRole | 'size'>;

/** Partitions split in halves, so a power of two gives each of them the same number of segments. */
const powerOfTwo = (least: number): number => 2 ** Math.max(0, Math.ceil(Math.log2(least)));

export function chooseLayout(request: AnyRequest, plan: Sized, host: Processors): Layout {
  const { items, bytesPerItem, exact } = plan.size;
  const workers = exact ? 1 : (request.concurrency ?? usefulWorkers(plan, host));
  const bySize = Math.max(
    workers,
    items / SEGMENT.items,
    (items * bytesPerItem) / SEGMENT.bytes,
    request.sample ? MIN_SAMPLED_SEGMENTS / request.sample : 0,
  );
  // Each worker gets the same number of segments, so that none is left alone at the end.
  const round = request.concurrency ? 1 : workers;
  const usual = request.segments ?? Math.min(MAX_SEGMENTS, round * powerOfTwo(bySize / round));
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

/** However few segments are asked for, a real sample has enough to be near its share, and never has all. */
function sampledSegments(share: number, usual: number): Pick<Layout, 'total' | 'segments'> {
  const enough = Math.min(MAX_SEGMENTS, Math.max(usual, MIN_SAMPLED_SEGMENTS / share));
  const total = Math.ceil(Math.max(enough, MIN_PLACES / share));
  return { total, segments: Math.min(total - 1, Math.round(total * share)) };
}

function usefulWorkers({ table, target = table, size }: Sized, host: Processors): number {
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
  { table, target = table }: Sized,
  direction: Direction,
): TableInfo | undefined {
  const operation = operationOf(request);
  const writes = !request.dryRun && Object.values(operation.needs(request)).flat().includes('write');
  if (direction === 'write') return writes ? target : undefined;
  return operation.scans(request) || request.keys ? table : undefined;
}

/** The job's budget in one direction, if it has one. */
export function budgetUnits(request: AnyRequest, plan: Sized, direction: Direction): number {
  const table = tableUsed(request, plan, direction);
  return (table && budgetOf(request, table, direction)?.units) ?? Infinity;
}

/**
 * The rate that a table is known to take from each of `workers`, each of which may be at a single partition.
 * Under a lower budget there is none: a quick search ends at the budget before it can overshoot.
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
export function concurrencyOf(request: AnyRequest, plan: Sized, layout: Layout, host: Processors): number {
  const most = Math.min(layout.concurrency, layout.segments);
  if (request.concurrency) return most;
  const least = Math.max(
    writeUnits(plan.size.bytesPerItem),
    host.inProcess ? MIN_UNITS_PER_WORKER.inProcess : MIN_UNITS_PER_WORKER.onLambda,
  );
  const budget = Math.min(budgetUnits(request, plan, 'read'), budgetUnits(request, plan, 'write'));
  return Math.min(most, 2 ** Math.max(0, Math.floor(Math.log2(budget / least))));
}
