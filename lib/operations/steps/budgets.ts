import type { ConsumedCapacity } from '@aws-sdk/client-dynamodb';
import type { Direction } from '../../job/prices';
import type { AnyRequest } from '../../job/request';
import type { TableInfo } from '../../job/table';

/** With no budget given, a job leaves the rest of a table's provisioned capacity to its application. */
export const DEFAULT_SHARE = 0.5;

export interface BudgetRule {
  /** Tables that share a name here share the budget. */
  name: string;
  units: number;
  /** What a request counts for, if not the total that it consumed. */
  weigh?(consumed: ConsumedCapacity): number;
}

export function budgetOf(
  request: AnyRequest,
  table: TableInfo,
  direction: Direction,
): BudgetRule | undefined {
  const given = direction === 'read' ? request.maxReadUnits : request.maxWriteUnits;
  if (given) return { name: direction, units: given };

  const globals = table.indexes.filter(({ global }) => global);
  const capacity = (globals.find(({ name }) => name === request.index) ?? table).capacity[direction];
  if (!capacity) return undefined;
  const rule = { name: `${direction}#${table.identity}`, units: capacity * DEFAULT_SHARE };
  if (direction === 'read') return rule;

  // Each global index has capacity of its own, so a write counts for the largest share that it takes of any.
  const weigh = ({ CapacityUnits = 0, GlobalSecondaryIndexes = {} }: ConsumedCapacity): number => {
    const used = globals.map((index) => ({
      index,
      units: GlobalSecondaryIndexes[index.name]?.CapacityUnits ?? 0,
    }));
    const onTable = used.reduce((rest, { units }) => rest - units, CapacityUnits);
    return Math.max(
      onTable,
      ...used.map(({ index, units }) => (units * capacity) / (index.capacity.write ?? Infinity)),
    );
  };
  return { ...rule, weigh };
}
