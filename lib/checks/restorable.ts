/**
 * An item that is older than a global index may not fit that index's keys. DynamoDB keeps such an item, but would
 * refuse to write it again, so an undo could not put it back. This looks for those before an undoable job.
 */
import { readSample } from '../dynamodb/calls/sample';
import { budgetOf } from '../dynamodb/pacing/budget-rules';
import { matches } from '../expressions/evaluate';
import type { Context } from '../flow/context';
import { fitProblem } from '../items/fit';
import { type Item, describeKey } from '../items/item';
import { hasCode } from '../job/errors';
import { type IndexInfo, exists } from '../job/table';
import { whereOf } from '../read/options';
import { changesAttribute } from '../transform/revision';
import { counted } from '../words/figures';
import { unrestorableWarning } from '../write/journal/unrestorable';
import { keyCondition } from './key-condition';

/** A dry run needs no sample for this, since it counts every such item. */
export async function checkRestorable(job: Context, risk: 'changes' | 'overwrites'): Promise<void> {
  const { request, plan } = job;
  const table = plan.target ?? plan.table;
  if (!request.undoable || request.dryRun || !exists(table)) return;
  // A local index is as old as its table, so every item fits it.
  const globals = table.indexes.filter(({ global }) => global);
  const indexes = globals.map((index) => withRestoredKeys(job, index)).filter(({ keys }) => keys.length > 0);
  if (indexes.length === 0) return;

  const problems = (await sampleAtRisk(job)).flatMap((item) => {
    const problem = fitProblem(item, { keys: [], indexes });
    return problem ? `${describeKey(item, table.keys)}: ${problem}` : [];
  });
  if (problems.length === 0) return;
  // Which items a key list, a file or another table names is not known yet.
  const isCertain = risk === 'changes' && !request.keys;
  const which = counted(problems.length, 'sampled item') + (isCertain ? '' : ' that this job may change');
  job.warn(unrestorableWarning(which, problems[0]!));
}

/** The undo of an update writes only the attributes that were changed. A module may change any. */
function withRestoredKeys(job: Context, index: IndexInfo): IndexInfo {
  const { operation, transform = [] } = job.request;
  if (operation !== 'update' || transform.some((step) => 'module' in step)) return index;
  return { ...index, keys: index.keys.filter(({ name }) => changesAttribute(job, name)) };
}

async function sampleAtRisk(job: Context): Promise<Item[]> {
  const { request, plan } = job;
  const role = plan.target ? 'target' : 'table';
  const table = plan[role]!;
  // A copy's filter is about its source.
  const where = plan.target ? undefined : whereOf(job);
  try {
    const { items } = await readSample(job.channel(role, 'read'), {
      input: where && keyCondition(where, table)?.input,
      unitsPerSecond: budgetOf(request, table, 'read')?.units,
    });
    return items.filter((item) => !where || matches(where, item));
  } catch (error) {
    // The job itself may need no right to scan this table.
    if (hasCode(error, 'AccessDenied')) return [];
    throw error;
  }
}
