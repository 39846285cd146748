import { checkExpressions } from '../../checks/expressions';
import { checkSteps } from '../../checks/steps';
import { checkTtl } from '../../checks/ttl';
import { readSample } from '../../dynamodb/calls/sample';
import { hasTransactions } from '../../dynamodb/calls/transactions';
import { budgetOf } from '../../dynamodb/pacing/budget-rules';
import { matches } from '../../expressions/evaluate';
import type { Context } from '../../flow/context';
import type { Item } from '../../items/item';
import { JobError, Rejection } from '../../job/errors';
import type { RequestOf } from '../../job/request';
import { describeKeys } from '../../job/table';
import { whereOf } from '../../read/options';
import { touchesKeys } from '../../transform/step-attributes';
import { checkMarker } from '../../write/marker/check-marker';
import { type MarkerState, type WouldChange, givesResult } from '../../write/marker/stamps';
import { relocation } from './relocation';

/** A module may be slow, and someone is waiting. */
const MAX_TRIED = 100;

type MoveJob = Context<RequestOf<'move'>>;

/** Refuses a move that the endpoint cannot make, or that the request or a sample shows to be wrong. */
export async function checkMove(job: MoveJob): Promise<MarkerState | undefined> {
  const { marker, transform } = job.request;
  const { table } = job.plan;
  if (!touchesKeys(transform, table)) {
    throw new JobError(
      'InvalidRequest',
      `"transform" leaves the key ${describeKeys(table.keys)} alone, so no item would move. To change items in place, use "update".`,
      { field: 'transform' },
    );
  }
  if ([table, ...table.indexes].some(({ keys }) => keys.some(({ name }) => name === marker)))
    throw new JobError('InvalidRequest', `"marker" must be a spare attribute, but "${marker}" is a key.`, {
      field: 'marker',
    });
  if (!(await hasTransactions(job.handle('table')))) {
    throw new JobError(
      'NoTransactions',
      `A move needs transactions, and the endpoint of table "${table.name}" has none. Use DynamoDB or DynamoDB Local, or "copy" the items to another table with this transform.`,
    );
  }
  const sample = await wholeItems(job, await checkExpressions(job));
  const state = await checkMarker(job, sample, wouldMove(job));
  await checkSteps(job, sample);
  await rehearse(job, sample);
  await checkTtl(job, () => sample);
  return state;
}

export function wouldMove(job: MoveJob): WouldChange {
  return givesResult(() => relocation(job));
}

/** Reuses the sample that the filter was checked on, unless there was no filter, or an index may have left attributes out. */
async function wholeItems(job: MoveJob, sampled: Item[]): Promise<Item[]> {
  const { request, plan } = job;
  const index = plan.table.indexes.find(({ name }) => name === request.index);
  if (request.where !== undefined && !index?.projected) return sampled;
  const unitsPerSecond = budgetOf(request, plan.table, 'read')?.units;
  const { items } = await readSample(job.channel('table', 'read'), { unitsPerSecond });
  return items.filter((item) => !index || index.keys.every(({ name }) => Object.hasOwn(item, name)));
}

/** Tries the move on the sampled matches, without writing, and refuses it if too many fail. */
async function rehearse(job: MoveJob, sample: Item[]): Promise<void> {
  const where = whereOf(job);
  const relocate = await relocation(job);
  const tried = sample.filter((item) => !where || matches(where, item)).slice(0, MAX_TRIED);
  // A dry run is there to list the items that fail, unless it is plain that all do.
  let tolerated = job.request.dryRun ? tried.length - 1 : (job.request.maxRejected ?? 0);
  for (const item of tried) {
    await relocate(item).catch((error: unknown) => {
      if (!(error instanceof Rejection)) throw error;
      if (tolerated-- > 0) return;
      throw new JobError(
        error.code,
        `${error.message} Fix the transform, or leave such items out with "where". To set them aside, raise "maxRejected".`,
      );
    });
  }
}
