/** What a job will do to its tables, said before it starts. */
import { ownServers } from '../aws/network/route';
import { DEFAULT_SHARE, budgetOf, canGrow, secondsFor, shareOf } from '../dynamodb/pacing/budget-rules';
import { takesSample } from '../flow/sample';
import { READ_UNIT_BYTES, writeUnits } from '../items/item';
import type { Direction } from '../job/prices';
import type { Plan } from '../job/record';
import type { AnyRequest } from '../job/request';
import type { TableInfo } from '../job/table';
import { tableUsed } from './layout';

const DIRECTIONS = ['read', 'write'] as const;
const FIELDS = { read: 'maxReadUnits', write: 'maxWriteUnits' };
/** A job that is over this soon is no threat to an application. */
const MOMENT_SECONDS = 2;
const DAY_SECONDS = 86_400;

/** `fileBytes` is the size of what a job reads instead of its table. */
export function impactWarnings(request: AnyRequest, plan: Plan, fileBytes = 0): string[] {
  if (request.method === 'recreate' && !request.dryRun) return [];
  const seconds = expectedSeconds(request, plan, fileBytes);
  const slowest = seconds.read > seconds.write ? 'read' : 'write';
  const warnings: string[] = [];

  const written = tableUsed(request, plan, 'write');
  if (written?.replicas) {
    const regions = written.replicas.map(({ region }) => region).join(', ');
    warnings.push(
      `Every change to table "${written.name}" also reaches its replicas in ${regions}, and is billed in each region.`,
    );
  }
  const days = seconds[slowest] / DAY_SECONDS;
  if (days > 1) {
    warnings.push(
      `This job may take about ${Number(days.toPrecision(2))} days. To shorten it, raise "${FIELDS[slowest]}", and the ${slowest} capacity of the table and its indexes.`,
    );
  }
  if (seconds[slowest] > MOMENT_SECONDS) warnings.push(...noBudgetWarnings(request, plan));
  for (const direction of DIRECTIONS) {
    const table = tableUsed(request, plan, direction);
    const warning = table && defaultBudgetWarning(request, table, direction);
    if (warning) warnings.push(warning);
  }
  return warnings;
}

function expectedSeconds(request: AnyRequest, plan: Plan, fileBytes: number): Record<Direction, number> {
  const { items, bytesPerItem } = plan.size;
  const written = (plan.matching?.items ?? items) * (takesSample(request) ? request.sample! : 1);
  const secondsOf = (units: number, direction: Direction): number => {
    const table = tableUsed(request, plan, direction);
    return table ? secondsFor(units, request, table, direction) : 0;
  };
  return {
    read: secondsOf((items * bytesPerItem * (request.sample ?? 1)) / READ_UNIT_BYTES, 'read'),
    write: secondsOf(Math.max(written * writeUnits(bytesPerItem), fileBytes / bytesPerItem), 'write'),
  };
}

/** For each on-demand table on which nothing limits the job. */
export function noBudgetWarnings(request: AnyRequest, plan: Plan): string[] {
  const written = tableUsed(request, plan, 'write');
  return DIRECTIONS.flatMap((direction) => {
    const table = tableUsed(request, plan, direction);
    if (!table?.onDemand || budgetOf(request, table, direction)) return [];
    // No application shares the embedded sample.
    if (table.place && ownServers.has(table.place.endpoint)) return [];
    // Reads that only keep up with the writes to the same table need no warning of their own.
    if (direction === 'read' && table === written && request.where === undefined) return [];
    return `Table "${table.name}" is on-demand with no maximum, so this job takes all the ${direction} capacity that it can get, and may throttle an application. Set "${FIELDS[direction]}" to leave room.`;
  });
}

function defaultBudgetWarning(
  request: AnyRequest,
  table: TableInfo,
  direction: Direction,
): string | undefined {
  const { part, units = 0 } = budgetOf(request, table, direction) ?? {};
  if (!part) return undefined;
  const whose = part === table ? "the table's capacity" : `the capacity of index "${part.name}"`;
  const growth = canGrow(part, direction)
    ? `, so that auto scaling raises it. At its maximum of ${part.scaling![direction]!.max}, the job takes ${DEFAULT_SHARE * 100}%`
    : '';
  return `Taking ${Number(units.toFixed(2))} ${direction} units a second, which is ${Math.round(shareOf(part, direction) * 100)}% of ${whose}${growth}. Set "${FIELDS[direction]}" to change that.`;
}
