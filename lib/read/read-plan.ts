/** Decides how to read a selection: by Scan or Query, and which parts of the filter DynamoDB can test. */
import { readInput } from '../dynamodb/calls/read-input';
import type { ReadInput } from '../dynamodb/calls/scan';
import { type Condition, allOf } from '../expressions/syntax/condition';
import { splitComputed } from '../expressions/syntax/split';
import type { TableInfo } from '../job/table';
import { type IndexFilter, findIndex, splitFilter } from './index-filter';

/** Which items of a table to read. */
export interface Selection {
  table: TableInfo;
  where?: Condition;
  /** Finds the items through this index. */
  index?: string;
  /** Gives the index's own entries, and does not fetch the table's items for them. */
  indexOnly?: boolean;
  /** By default true, except on a global index. */
  consistent?: boolean;
}

export interface ReadPlan {
  /** The Scan or Query, without its segment. */
  input: ReadInput;
  /** The parts of the filter that DynamoDB does not test, and so the reader must. */
  kept: Condition[];
  /** Only if it reads an index. */
  indexFilter?: IndexFilter;
}

/** If `attributes` is given, only they and the table's keys are read. */
export function planRead(selection: Selection, attributes?: string[]): ReadPlan {
  const { table, where, indexOnly } = selection;
  const index = findIndex(table, selection.index, selection.consistent);
  const keyNames = table.keys.map(({ name }) => name);
  const ConsistentRead = selection.consistent ?? !index?.global;
  if (!index) {
    const expressions = readInput({
      where,
      queryKeys: table.keys,
      attributes: attributes && [...keyNames, ...attributes],
    });
    return { input: { ConsistentRead, ...expressions }, kept: splitComputed(where).computed };
  }

  const indexFilter = splitFilter(where, index, table, !indexOnly);
  const { sent, kept } = indexFilter;
  const expressions = readInput({
    where: sent.length > 0 ? allOf(...sent) : undefined,
    queryKeys: indexFilter.isQuery ? index.keys : undefined,
    attributes: indexOnly ? undefined : [...keyNames, ...(attributes ?? [])],
  });
  return { input: { IndexName: index.name, ConsistentRead, ...expressions }, kept, indexFilter };
}

/** Whether the filter names a single partition key, so that one Query finds all the items. */
export function isQuery(selection: Selection): boolean {
  return planRead(selection).input.KeyConditionExpression !== undefined;
}
