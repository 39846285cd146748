/** Turns a request into the plain options that the rest of this folder takes. */
import { type Condition, allOf, parseCondition } from '../expressions/syntax/condition';
import type { Asked, Context } from '../flow/context';
import { takesSample } from '../flow/sample';
import type { TableInfo } from '../job/table';
import { findIndex, membership } from './index-filter';
import type { Selection } from './read-plan';
import type { ScanOptions } from './scan';

type Planned = Asked & Pick<Context, 'plan'>;

/** The request's `where`, as it was written. */
export function filterOf({ request: { where }, createdAt }: Asked): Condition | undefined {
  return where === undefined ? undefined : parseCondition(where, createdAt);
}

/** What an item must meet for the job to act on it: the filter, and that it is in the request's index. */
export function whereOf(job: Asked & Partial<Pick<Context, 'plan'>>): Condition | undefined {
  const table = job.plan?.table;
  const index = table && findIndex(table, job.request.index, job.request.consistentRead);
  const needed = index ? membership(index, table) : [];
  return needed.length > 0 ? allOf(filterOf(job), ...needed) : filterOf(job);
}

/** What a request selects of a table. */
export function selectionOf(asked: Asked, table: TableInfo): Selection {
  const { request } = asked;
  return {
    table,
    index: request.index,
    where: filterOf(asked),
    consistent: request.consistentRead,
    indexOnly: request.operation === 'count',
  };
}

/** How to scan the job's table for what its request selects. */
export function scanOptions(job: Planned): ScanOptions {
  return selectionOf(job, job.plan.table);
}

/** How to scan the whole of the job's target. */
export function targetScanOptions({ request, plan }: Planned): ScanOptions {
  return {
    role: 'target',
    table: plan.target!,
    consistent: request.consistentRead,
    // A sample reads some of the source's segments, but its items may lie anywhere in the target.
    totalSegments: takesSample(request) ? plan.layout.segments : undefined,
  };
}
