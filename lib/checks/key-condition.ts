import { readInput } from '../dynamodb/calls/read-input';
import type { ReadInput } from '../dynamodb/calls/scan';
import { type Condition, allOf, conjuncts, operandsOf } from '../expressions/syntax/condition';
import type { IndexInfo, KeyAttribute, TableInfo } from '../job/table';

/**
 * If `where` names one partition key, the Query for the items that could match.
 * `isWholeFilter` says that `where` tests nothing but keys.
 */
export function keyCondition(
  where: Condition,
  table: TableInfo,
  index?: IndexInfo,
): { input: ReadInput; isWholeFilter: boolean } | undefined {
  const all = conjuncts(where);
  const partitionKeys = (index ?? table).keys.filter(({ role }) => role === 'partition');
  const attempts: KeyAttribute[][] = index ? [partitionKeys] : [table.keys, partitionKeys];
  for (const queryKeys of attempts) {
    const parts = all.filter((part) =>
      operandsOf(part).some(({ path }) => queryKeys.some(({ name }) => name === path?.[0])),
    );
    const input = parts.length > 0 ? readInput({ where: allOf(...parts), queryKeys }) : {};
    if (input.KeyConditionExpression) return { input, isWholeFilter: parts.length === all.length };
  }
  return undefined;
}
