import { ownServers } from '../aws/network/route';
import { DEFAULT_SHARE, budgetOf, canGrow, secondsFor, shareOf } from '../dynamodb/pacing/budget-rules';
import { takesSample } from '../flow/sample';
import { READ_UNIT_BYTES, writeUnits } from '../items/item';
import type { Direction } from '../job/prices';
import type { Plan } from '../job/record';
import type { AnyRequest } from '../job/request';
import type { TableInfo } from '../job/table';
import { tableUsed } from './layout';

/* What a job will do to its tables, said before it starts. */

const DIRECTIONS = ['read', 'write'] as const;
const FIELDS = { read: 'maxReadUnits', write: 'maxWriteUnits' };
/** A job that is over this soon is no threat to an application. */
const MOMENT_SECONDS = 2;
const DAY_SECONDS = 86_400;

/** `fileBytes` is the size of what a job reads instead of its table. */
export function impactWarnings(request: AnyRequest, plan: Plan, fileBytes = 0): string[] {
  if (request.method === 'recreate' && !request.dryRun) return [];
  const { items, bytesPerItem } = plan.size;
  const written = (plan.matching?.items ?? items) * (takesSample(request) ? request.sample! : 1);
  const units = {
    read: (items * bytesPerItem * (request.sample ?? 1)) / READ_UNIT_BYTES,
    write: Math.max(written * writeUnits(bytesPerItem), fileBytes / bytesPerItem),
  };
  const secondsOf = (direction: Direction): number => {
    const table = tableUsed(request, plan, direction);
    return table ? secondsFor(units[direction], request, table, direction) : 0;
  };
  const slowest = secondsOf('read') > secondsOf('write') ? 'read' : 'write';
  const days = secondsOf(slowest) / DAY_SECONDS;
  const { name, replicas } = tableUsed(request, plan, 'write') ?? {};
  return [
    replicas &&
      `Every change to table "${name}" also reaches its replicas in ${replicas.map(({ region }) => region).join(', ')}, and is billed in each region.`,
    days > 1 &&
      `This job may take about ${Number(days.toPrecision(2))} days. To shorten it, raise "${FIELDS[slowest]}", and the ${slowest} capacity of the table and its indexes.`,
    ...(secondsOf(slowest) > MOMENT_SECONDS ? takesAllWarnings(request, plan) : []),
    ...DIRECTIONS.map((direction) => {
      const table = tableUsed(request, plan, direction);
      return table && defaultBudgetWarning(request, table, direction);
    }),
  ].filter((warning) => typeof warning === 'string');
}

export function takesAllWarnings(request: AnyRequest, plan: Plan): string[] {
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
