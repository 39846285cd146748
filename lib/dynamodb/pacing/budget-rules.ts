/** How many capacity units a second a job may use on a table, and how long its work takes at that rate. */
import type { ConsumedCapacity } from '@aws-sdk/client-dynamodb';
import type { Direction } from '../../job/prices';
import type { AnyRequest } from '../../job/request';
import type { IndexInfo, TableInfo } from '../../job/table';

/** With no budget given, a job leaves the rest of a table's provisioned capacity to its application. */
export const DEFAULT_SHARE = 0.5;
/** Auto scaling adds capacity only above its target, so a job takes this much more than the target. */
const ABOVE_TARGET = 0.1;
/** A job never takes all of a table's capacity. */
const MAX_SHARE = 0.95;
/** A guess at how long auto scaling takes to notice the load and to add capacity. */
const SCALING_STEP_SECONDS = 300;
/** What a new on-demand table takes, for a table that does not say. */
const USUAL_RATE = { read: 12_000, write: 4000 };

/** A table or a global index: each has capacity of its own. */
export type TableOrIndex = TableInfo | IndexInfo;

/** The fields of a request that decide its budget. */
type BudgetOptions = Pick<AnyRequest, 'operation' | 'index' | 'maxReadUnits' | 'maxWriteUnits'>;

export interface BudgetRule {
  /** Tables that share a name here share the budget. */
  name: string;
  units: number;
  /** Whose capacity `units` is a share of, unless the request gave them. */
  part?: TableOrIndex;
  /** What a request counts for, if not the total that it consumed. */
  weigh?(consumed: ConsumedCapacity): number;
}

function givenBudget(request: BudgetOptions, direction: Direction): number | undefined {
  return direction === 'read' ? request.maxReadUnits : request.maxWriteUnits;
}

export function canGrow({ capacity, scaling }: TableOrIndex, direction: Direction): boolean {
  return (capacity[direction] ?? Infinity) < (scaling?.[direction]?.max ?? 0);
}

export function shareOf(part: TableOrIndex, direction: Direction): number {
  if (!canGrow(part, direction)) return DEFAULT_SHARE;
  const share = Number((part.scaling![direction]!.target + ABOVE_TARGET).toFixed(2));
  return Math.min(MAX_SHARE, Math.max(DEFAULT_SHARE, share));
}

function allowedOn(part: TableOrIndex, direction: Direction): number {
  return (part.capacity[direction] ?? Infinity) * shareOf(part, direction);
}

/** Whether the request finds items through an index, and then reads them from the table. A count stays in the index. */
export function fetchesItems({ index, operation }: Pick<AnyRequest, 'index' | 'operation'>): boolean {
  return index !== undefined && operation !== 'count';
}

/** A read uses the table, one index, or both. A write may use them all. */
function partsUsed(
  request: BudgetOptions,
  table: TableInfo,
  direction: Direction,
): [TableOrIndex, ...TableOrIndex[]] {
  const globals = table.indexes.filter(({ global }) => global);
  if (direction === 'write') return [table, ...globals];
  const index = globals.find(({ name }) => name === request.index);
  if (!index) return [table];
  return fetchesItems(request) ? [table, index] : [index];
}

export function budgetOf(
  request: BudgetOptions,
  table: TableInfo,
  direction: Direction,
): BudgetRule | undefined {
  const given = givenBudget(request, direction);
  if (given) return { name: direction, units: given };

  const [main, ...globals] = partsUsed(request, table, direction);
  const limited = globals.filter(({ capacity }) => capacity[direction]);
  const [tightest] = limited.sort((a, b) => allowedOn(a, direction) - allowedOn(b, direction));
  const part = main.capacity[direction] ? main : tightest;
  if (!part) return undefined;
  const rule = { name: `${direction}#${table.identity}`, units: allowedOn(part, direction), part };
  if (direction === 'read' && globals.length === 0) return rule;

  // A request counts for the largest share that it takes of any part's capacity.
  const weigh = ({ CapacityUnits = 0, GlobalSecondaryIndexes = {} }: ConsumedCapacity): number => {
    const onIndex = ({ name }: TableOrIndex): number => GlobalSecondaryIndexes[name]?.CapacityUnits ?? 0;
    const onTable = globals.reduce((rest, index) => rest - onIndex(index), CapacityUnits);
    const counted = (units: number, one: TableOrIndex): number =>
      (units * rule.units) / allowedOn(one, direction);
    return Math.max(counted(onTable, table), ...globals.map((index) => counted(onIndex(index), index)));
  };
  return { ...rule, weigh };
}

/** How long it takes to use `units` of each part that the job uses, at the pace of the slowest. */
export function secondsFor(
  units: number,
  request: BudgetOptions,
  table: TableInfo,
  direction: Direction,
): number {
  const given = givenBudget(request, direction);
  const secondsOn = (part: TableOrIndex): number => {
    let capacity = part.capacity[direction];
    if (!capacity) return units / Math.min(given ?? Infinity, table.warm[direction] ?? USUAL_RATE[direction]);
    const scaling = part.scaling?.[direction];
    // At each step, auto scaling raises the capacity until the job's rate is its target share of it.
    for (let seconds = 0, left = units; ; seconds += SCALING_STEP_SECONDS) {
      const now: TableOrIndex = { ...part, capacity: { [direction]: capacity } };
      const rate = given ? Math.min(given, capacity) : allowedOn(now, direction);
      const next: number = scaling ? Math.min(scaling.max, Math.ceil(rate / scaling.target)) : capacity;
      if (next <= capacity || left <= rate * SCALING_STEP_SECONDS) return seconds + left / rate;
      left -= rate * SCALING_STEP_SECONDS;
      capacity = next;
    }
  };
  return Math.max(...partsUsed(request, table, direction).map(secondsOn));
}
