import type { Context, EndedPass } from '../../flow/context';
import { refuseOrWarn } from '../../flow/obstacle';
import type { Operation } from '../../flow/operation';
import { type Ending, type Source, type Stage, pass } from '../../flow/pass';
import { bucketsFor, staged } from '../../flow/staging/stage-by-key';
import { keyId } from '../../items/item';
import type { AnyRequest, RequestOf } from '../../job/request';
import { loadJob } from '../../store/job-store';
import { mayMerge } from '../../transform/migration';
import { changedSinceResult } from '../../write/changes/changed-since';
import { journalSegments } from '../../write/journal/journal-files';
import { journalLine } from '../../write/journal/journal-format';
import { isUndone } from '../../write/journal/undone';
import {
  claimUndo,
  recordUndo,
  refuseOtherTable,
  refuseSecondUndo,
  undoableTable,
  undosOfEarlierReleases,
} from './check-undo';
import { laterJobs, refuseUnseenJobs, warnOfLaterJobs } from './later-jobs';
import { madeMoves, movesBack } from './moves-back';
import { type History, type Journaled, journal, stagedJournal } from './read-journal';
import { restores } from './restores';
import { type TakeBackState, undoNotes } from './take-back';

/** How long after its sender has given up a write is taken to be able to land. */
const LATE_WRITE_MS = 60_000;

interface State extends Journaled, TakeBackState {
  /** Set if the job may have written one key from several segments. Its journal is then first sorted into this many. */
  buckets?: number;
  /** Set once the job to undo is marked as being undone. */
  begun?: boolean;
  isOfMove?: boolean;
}

export const undo: Operation<RequestOf<'undo'>, State> = {
  needs: () => ({ table: ['write'] }),
  usesScratch: () => true,
  scans: () => false,

  async locate({ job: id }, loadJob) {
    const done = await loadJob(id);
    // Loading a job notices if its runner is gone, so that an undo that has died is not in the way.
    const holder = done.undoRun?.id ?? done.undoneBy;
    if (holder) await loadJob(holder).catch(() => undefined);
    return { address: undoableTable(done).address, connection: done.plan!.connection };
  },

  async inherit(request, loadJob) {
    const { maxWriteUnits }: AnyRequest = (await loadJob(request.job)).request;
    return maxWriteUnits && !request.maxWriteUnits ? { ...request, maxWriteUnits } : request;
  },

  async check(job) {
    const done = await loadJob(job.store, job.request.job);
    await refuseOtherTable(job, done);
    await refuseOrWarn(job, () => refuseSecondUndo(job, done));
    const earlierReleases = await undosOfEarlierReleases(job);
    if (earlierReleases.finishedBy)
      job.warn(
        `Job ${earlierReleases.finishedBy} has undone job ${done.id} already, so this one changes nothing. It ran under an earlier release, which did not record the items that it restored.`,
      );
    else if (await isUndone(job, done))
      job.warn(`Job ${done.undoneBy} has undone job ${done.id} already, so nothing is left to restore.`);
    else warnOfLaterJobs(job, await laterJobs(job));

    const { request, plan, final, attempt, passNumber: passes } = done;
    const { written = 0, deleted = 0 } = final?.counts ?? {};
    const segments = journalSegments(done);
    const mayShareKeys = segments > 1 && mayMerge({ request, plan: plan! });
    return {
      segments,
      written,
      deleted,
      attempt,
      passes,
      earlierReleases,
      marker: (request as AnyRequest).marker,
      isOfMove: request.operation === 'move' || undefined,
      buckets: mayShareKeys ? bucketsFor(job, Infinity, segments) : undefined,
    };
  },

  async checkResume(job) {
    if (job.request.dryRun) return;
    const done = await loadJob(job.store, job.request.job);
    await refuseSecondUndo(job, done);
    if (!(await isUndone(job, done))) await refuseUnseenJobs(job);
  },

  stages(job) {
    const { buckets, begun, isOfMove } = job.state;
    const begin: Stage = {
      step: () => claimUndo(job).then(() => ({ wait: 'save', state: { ...job.state, begun: true } })),
    };
    const byKey = (history: History): { id: string; line: string } => ({
      id: keyId(history[0].key, job.plan.table.keys),
      line: history.map(journalLine).join('\n'),
    });
    const source = buckets ? stagedJournal(job, buckets) : journal(job);
    const from: Source<History> = {
      ...source,
      end: async (ended) => conclude(job, ended, await source.end!(ended)),
    };
    return [
      !begun && begin,
      buckets !== undefined &&
        pass('sort journal', {
          from: { ...journal(job), end: undefined },
          to: staged(buckets, byKey),
          counted: [],
        }),
      isOfMove
        ? pass('undo', { from, through: madeMoves, to: movesBack(job) })
        : pass('undo', { from, to: restores(job) }),
    ];
  },
};

/** Tells the undone job how far it is undone. `ofJournal` has a failure if part of the journal is missing. */
async function conclude(job: Context, ended: EndedPass, ofJournal: Ending): Promise<Ending> {
  if (job.request.dryRun) return ofJournal;
  const { skipped, rejected } = ended.counts;
  const alreadyRestored = undoNotes.sum(ended, 'alreadyRestored');
  const changedSince = changedSinceResult(ended)?.changedSince ?? 0;
  // The items that were as before the job, though no undo had restored them.
  const asBefore = skipped - alreadyRestored - changedSince;
  const result = alreadyRestored > 0 ? { alreadyRestored } : undefined;
  const done = await loadJob(job.store, job.request.job!);
  if (await isUndone(job, done)) return { ...ofJournal, result };

  // Jobs may have run since this one was planned, above all if it was resumed.
  const later = await laterJobs(job);
  warnOfLaterJobs(job, later);
  // If a later job made an item as it was before, then undoing that job brings this one's work back.
  const mayComeBack = asBefore > 0 && later.some(({ isUndoable }) => isUndoable);
  const sinceJob = Date.parse(job.createdAt) - Date.parse(done.finishedAt!);
  const mayStillLand = asBefore > 0 && Boolean(done.final?.lowerBound) && sinceJob < LATE_WRITE_MS;
  if (mayStillLand) {
    job.warn(
      `Job ${done.id} stopped with writes that had no answer, and they may still land. In a minute, start another undo of it.`,
    );
  }
  const isComplete = changedSince + rejected === 0 && !mayComeBack && !mayStillLand;
  await recordUndo(job, isComplete && !ofJournal.failure);
  return { ...ofJournal, result };
}
