/**
 * An index that is added to a table passes over the items whose value cannot be its key, such as an
 * empty string. They stay in the table, but DynamoDB refuses to write them again, and so would an undo.
 */
import { budgetOf } from '../dynamodb/budget-rules';
import { readSample } from '../dynamodb/sample';
import { matches } from '../expressions/evaluate';
import type { Context } from '../flow/context';
import { fitProblem } from '../items/fit';
import { type Item, describeKey } from '../items/item';
import { hasCode } from '../job/errors';
import { type IndexInfo, exists } from '../job/table';
import { whereOf } from '../sources/table';
import { counted } from '../words/figures';
import { keyCondition } from './expressions';
import { changesAttribute } from './update';

/** Why an undo of the job could not put this item back, if it could not. */
export type RestoreProblem = (item: Item) => string | undefined;

/** Nothing, if no item can be in that danger. */
export function restoreProblems(job: Context): RestoreProblem | undefined {
  const { request, plan } = job;
  const table = plan.target ?? plan.table;
  if (!request.undoable || request.ifExists === 'skip' || !exists(table)) return undefined;
  // A local index is as old as its table, so every item fits it.
  const globals = table.indexes.filter(({ global }) => global);
  const indexes = globals.map((index) => withRestoredKeys(job, index)).filter(({ keys }) => keys.length > 0);
  if (indexes.length === 0) return undefined;
  return (item) => {
    const problem = fitProblem(item, { keys: [], indexes });
    return problem && `${describeKey(item, table.keys)}: ${problem}`;
  };
}

/** The undo of an update writes only the attributes that were changed. A module may change any. */
function withRestoredKeys(job: Context, index: IndexInfo): IndexInfo {
  const { operation, transform = [] } = job.request;
  if (operation !== 'update' || transform.some((step) => 'module' in step)) return index;
  return { ...index, keys: index.keys.filter(({ name }) => changesAttribute(job, name)) };
}

/** `which` says how many, as in "2 items". */
export function unrestorableWarning(which: string, example: string): string {
  return `An undo could not put back ${which}, such as ${example}. The item is older than the index, and DynamoDB refuses to write it again. To have a full undo, first correct or remove such values with an update.`;
}

/** Warns of the sampled items that the job may change for good, though it is undoable. */
export async function warnOfUnrestorable(job: Context, risk: 'changes' | 'overwrites'): Promise<void> {
  const problemOf = restoreProblems(job);
  // The dry run of a change in place meets every such item, and counts them itself.
  if (!problemOf || (job.request.dryRun && risk === 'changes')) return;
  const sample = await sampleAtRisk(job);
  const problems = sample.flatMap((item) => problemOf(item) ?? []);
  if (problems.length === 0) return;
  // Which items a key list, a file or another table names is not known yet.
  const isCertain = risk === 'changes' && !job.request.keys;
  const which = counted(problems.length, 'sampled item') + (isCertain ? '' : ' that this job may change');
  job.warn(unrestorableWarning(which, problems[0]!));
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
