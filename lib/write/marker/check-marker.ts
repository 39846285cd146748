/** Checks a request's marker against the table's history and a sample of its items. */
import { matches } from '../../expressions/evaluate';
import type { Context } from '../../flow/context';
import { type Item, attribute } from '../../items/item';
import { JobError } from '../../job/errors';
import { whereOf } from '../../read/options';
import { otherWriters, refuseUnfinished, warnOfLostStamps } from './marked-jobs';
import {
  JOB_ID,
  type MarkerState,
  type WouldChange,
  isStamped,
  partlyStamped,
  stampStatuses,
  stampOf,
} from './stamps';

/** With this many stamps and no two alike, they may be hashes that only look like job ids. */
const SUSPECT_STAMPS = 3;
/** A module may be slow, and the API must answer within 29 s. The workers see what is left out here. */
const MAX_TRIAL_MS = 2000;

export async function checkMarker(
  job: Context,
  sample: Item[],
  wouldChange: WouldChange,
): Promise<MarkerState | undefined> {
  const others = await otherWriters(job);
  warnOfLostStamps(job, others);
  const { marker } = job.request;
  if (!marker) return undefined;
  await refuseUsedAttribute(job, marker, sample);
  await refuseUnfinished(job, others);
  const toProve = await findUnknownStamp(job, sample, wouldChange);
  if (toProve) {
    job.warn(
      `The sampled matches were changed by job ${toProve}, which is not known here. If all matches were, this job changes them once more, even if it has itself run before on another machine.`,
    );
  }
  return { isNew: true, ranElsewhere: sample.some((item) => isStamped(job, item)), toProve };
}

/** Refuses a marker under which the sampled items hold anything but the ids of earlier jobs. */
async function refuseUsedAttribute(job: Context, marker: string, sample: Item[]): Promise<void> {
  const values = sample.flatMap((item) => attribute(item, marker) ?? []).map(({ S = '' }) => S);
  if (values.every((value) => JOB_ID.test(value)) && !(await areHashes(job, values))) return;
  throw new JobError(
    'InvalidRequest',
    `"marker" must be a spare attribute, but items hold data in "${marker}", which the job's id would overwrite. Pick a name that no item uses, such as "${marker}UpdatedByJob".`,
    { field: 'marker' },
  );
}

async function areHashes({ store }: Context, stamps: string[]): Promise<boolean> {
  if (stamps.length < SUSPECT_STAMPS || new Set(stamps).size < stamps.length) return false;
  const jobs = await Promise.all(stamps.slice(0, SUSPECT_STAMPS).map((id) => store.getJob(id)));
  return !jobs.some(Boolean);
}

/** The stamp of an unknown job, if all the sampled matches carry it. Refuses one that only some of them do. */
async function findUnknownStamp(
  job: Context,
  sample: Item[],
  wouldChange: WouldChange,
): Promise<string | undefined> {
  const where = whereOf(job);
  const matching = sample.filter((item) => !where || matches(where, item));
  if (matching.every((item) => stampOf(job, item) === undefined)) return undefined;

  const startedAt = Date.now();
  // The stamps of the matches that this job has changed or would change. `undefined` is for those with none.
  const stamps = new Set<string | undefined>();
  for (const item of matching) {
    if (Date.now() - startedAt > MAX_TRIAL_MS) break;
    const stamp = stampOf(job, item);
    if (!stamps.has(stamp) && (stamp === job.id || (await wouldChange(item)))) stamps.add(stamp);
  }

  const statusOf = stampStatuses(job);
  const doubtful: string[] = [];
  for (const stamp of stamps) {
    if (stamp !== undefined && stamp !== job.id && (await statusOf(stamp)) !== 'free') doubtful.push(stamp);
  }
  const [first] = doubtful;
  if (!first) return undefined;
  const matchesDiffer = stamps.size > 1;
  if (matchesDiffer || (await statusOf(first)) === 'taken') throw partlyStamped(job, doubtful);
  return first;
}
