import { applyUpdate, matches } from '../../expressions/evaluate';
import { whyUnrepeatable } from '../../expressions/syntax/update';
import type { Context } from '../../flow/context';
import { fitProblem } from '../../items/fit';
import { type Item, describeKey } from '../../items/item';
import { JobError, Rejection } from '../../job/errors';
import { whereOf } from '../../read/options';
import {
  MARKER_ADVICE,
  actionsOf,
  changesAttribute,
  inputsOf,
  isComputedByWorker,
  reviser,
} from '../../transform/revision';
import { type WouldChange, givesResult } from '../../write/marker/stamps';

/** A module may be slow, and the API must answer within 29 s. */
const MAX_TRIAL_MS = 4000;

export function wouldUpdate(job: Context): WouldChange {
  if (isComputedByWorker(job)) return givesResult(() => reviser(job));
  const actions = actionsOf(job);
  return givesResult(async () => async (item) => applyUpdate(actions, item));
}

/** Refuses an update that changes a key, or that a retry could apply twice. */
export function checkUpdate(job: Context): void {
  const { marker, transform } = job.request;
  const { table } = job.plan;
  const key = table.keys.find(({ name }) => changesAttribute(job, name));
  if (key) {
    throw new JobError(
      transform ? 'KeyMismatch' : 'InvalidExpression',
      `"${transform ? 'transform' : 'update'}" changes "${key.name}", which is part of the key of "${table.name}". To give items new keys, use "move".`,
      { field: transform ? 'transform' : 'update' },
    );
  }
  if (!marker) {
    const hazard = !isComputedByWorker(job) && whyUnrepeatable(actionsOf(job));
    if (!hazard) return;
    throw new JobError(
      'UnsafeUpdate',
      `The update is not safe to repeat: ${hazard}, so a retry could apply it twice. ${MARKER_ADVICE}`,
      { field: 'marker' },
    );
  }
  const taken = [
    ...[table, ...table.indexes].flatMap(({ keys }) => keys).map(({ name }) => name),
    ...(inputsOf(job) ?? []).map(([name]) => name),
  ];
  if (taken.includes(marker) || changesAttribute(job, marker)) {
    throw new JobError(
      'InvalidRequest',
      `"marker" must be a spare attribute, but "${marker}" is a key or is part of the update.`,
      { field: 'marker' },
    );
  }
}

/** Tries the change on the sampled items that match. Refuses one that changes a key or is unsafe to repeat. */
export async function checkRevision(job: Context, sample: Item[]): Promise<void> {
  const where = whereOf(job);
  const revise = await reviser(job);
  const startedAt = Date.now();
  const { table } = job.plan;
  const failures: string[] = [];
  let tried = 0;
  let failsAgain = false;
  for (const item of sample.filter((one) => !where || matches(where, one))) {
    if (Date.now() - startedAt > MAX_TRIAL_MS) break;
    tried++;
    try {
      const revision = await revise(item);
      failsAgain ||= Boolean(revision?.failsAgain);
      const problem = revision && fitProblem(revision.after, table);
      if (problem)
        failures.push(`The table would refuse the item ${describeKey(item, table.keys)}: ${problem}.`);
    } catch (error) {
      if (!(error instanceof Rejection)) throw error;
      if (error.code === 'UnsafeUpdate' || error.code === 'KeyMismatch')
        throw new JobError(error.code, error.message);
      // The check of an expression against the data has warned of these.
      if (job.request.transform) failures.push(error.message);
    }
  }
  if (failures.length > 0)
    job.warn(`${failures.length} of ${tried} sampled items would be rejected. ${failures[0]}`);
  if (failsAgain) {
    job.warn(
      'The change fails on its own result. A second run, or a resume after a crash, would leave changed items as they are, but reject them. A "where" that they no longer match avoids that.',
    );
  }
}
