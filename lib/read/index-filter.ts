/** Which index a request reads, and how much of its filter that index can answer. */
import { usableAsKeyConditions } from '../dynamodb/calls/read-input';
import { type Condition, operandsOf, testOf } from '../expressions/syntax/condition';
import { splitComputed } from '../expressions/syntax/split';
import { JobError } from '../job/errors';
import { suggestion } from '../job/suggest';
import type { IndexInfo, TableInfo } from '../job/table';

/** Refuses an index that the table lacks, or that cannot be read as asked. */
export function findIndex(table: TableInfo, index?: string, consistent?: boolean): IndexInfo | undefined {
  const names = table.indexes.map(({ name }) => name);
  const found = table.indexes.find(({ name }) => name === index);
  if (index !== undefined && !found) {
    throw new JobError(
      'InvalidRequest',
      `Table "${table.name}" has no index "${index}".${suggestion(index, names) || ` Its indexes: ${names.join(', ') || 'none'}.`}`,
      { field: 'index' },
    );
  }
  if (found?.global && consistent)
    throw new JobError(
      'InvalidRequest',
      `"${index}" is a global index, which has no consistent reads. Leave "consistentRead" out.`,
    );
  return found;
}

/** The attributes that an index holds, if not all. */
export function heldBy({ keys, projected }: IndexInfo, table: TableInfo): string[] | undefined {
  return projected && [...new Set([...[...table.keys, ...keys].map(({ name }) => name), ...projected])];
}

/** An item is in an index only while it has all of the index's keys. */
export function membership(index: IndexInfo, table: TableInfo): Condition[] {
  return index.keys
    .filter(({ name }) => !table.keys.some((key) => key.name === name))
    .map(({ name }) => testOf('attribute_exists', name));
}

/** A filter, divided for a read of an index. */
export interface IndexFilter {
  /** What DynamoDB tests as it reads the index. */
  sent: Condition[];
  /** What is left to test here. */
  kept: Condition[];
  /** That an item has the index's keys. */
  inIndex: Condition[];
  isQuery: boolean;
}

/** `fetches` says whether `kept` will be tested on the table's items, or else on the index's entries. */
export function splitFilter(
  where: Condition | undefined,
  index: IndexInfo,
  table: TableInfo,
  fetches: boolean,
): IndexFilter {
  const { native, computed, implied } = splitComputed(where);
  const parts = [...native, ...implied];
  const held = heldBy(index, table);
  const namesIn = (part: Condition): string[] => operandsOf(part).flatMap(({ path }) => path?.[0] ?? []);
  const isHidden = (part: Condition): boolean => namesIn(part).some((name) => held?.includes(name) === false);
  const namesKey = (part: Condition): boolean => index.keys.some(({ name }) => namesIn(part).includes(name));

  const lacking = computed.flatMap(namesIn).find((name) => held?.includes(name) === false);
  if (!fetches && lacking !== undefined) {
    throw new JobError(
      'InvalidExpression',
      `"where" computes with "${lacking}", which the index "${index.name}" does not hold. Leave "index" out.`,
      { field: 'where' },
    );
  }

  const onKeys = usableAsKeyConditions(parts, index.keys);
  const isQuery = onKeys.length > 0;
  // A Query's filter may not name a key of its index.
  const kept = parts.filter(
    (part) => (fetches && isHidden(part)) || (isQuery && namesKey(part) && !onKeys.includes(part)),
  );
  const inIndex = membership(index, table);
  if (!fetches && kept.some(isHidden)) return { sent: parts, kept: computed, inIndex, isQuery: false };
  const sent = parts.filter((part) => !kept.includes(part));
  return { sent, kept: [...kept, ...computed], inIndex, isQuery };
}
