/** Turns a job's stored records into the job that users see. */
import { FOLLOW } from './cutover';
import type { Job, SegmentView } from './job';
import { roundUsd } from './prices';
import { type JobRecord, type Pass, type SegmentRecord, sumTallies, totalsOf } from './record';
import { failureOfJob } from './resumable';

/** Workers save every second. One that has been silent for longer than this is taken to be gone. */
export const SILENCE_MS = 5000;
/** A new segment has no rate until its first save. So a finished one's rate counts this much longer, to avoid a dip. */
const HANDOVER_MS = 1000;

const LOWER_BOUND =
  'A worker stopped before it could count its last writes, so "written" and "deleted" are lower bounds.';

export function isWorking(segment: SegmentRecord, now: number): boolean {
  return segment.active && now - segment.updatedAt < SILENCE_MS;
}

export function summarize(job: JobRecord, segments: SegmentRecord[]): NonNullable<JobRecord['final']> {
  const total = (job.pass ?? (job.status === 'running' ? job.plan?.layout : undefined))?.segments ?? 0;
  return {
    ...totalsOf(job, segments),
    segments: { total, done: segments.filter(({ done }) => done).length },
    ...(job.pass &&
      job.status !== 'succeeded' && { progress: liveFigures(job.pass, segments, Infinity).progress }),
  };
}

/** The job as users see it. `segments` are those of its current pass; an ended job needs none. */
export function viewJob(job: JobRecord, segments: SegmentRecord[], now: number): Job {
  const totals = job.final ?? summarize(job, segments);
  const milliseconds =
    job.before.milliseconds + (job.finishedAt ? Date.parse(job.finishedAt) : now) - job.run.startedAt;
  const average = (1000 * totals.counts.scanned) / Math.max(1, milliseconds);
  const live = job.status === 'running' && job.pass ? liveFigures(job.pass, segments, now) : undefined;
  const rate = live?.rate ?? average;
  const warnings = totals.lowerBound ? [...job.warnings, LOWER_BOUND] : job.warnings;
  const view: Job = {
    id: job.id,
    status: job.status,
    request: job.request,
    place: job.plan?.table.place,
    targetPlace: job.plan?.target?.place,
    undoneBy: job.undoneBy,
    phase: phaseOf(job),
    counts: totals.counts,
    lowerBound: totals.lowerBound,
    segments: totals.segments,
    capacity: totals.capacity,
    costUsd: roundUsd(totals.costUsd),
    itemsPerSecond: Math.round(rate),
    progress: job.status === 'succeeded' ? 1 : totals.progress,
    etaSeconds: live?.etaSeconds,
    lagSeconds: live && !job.stop ? lagOf(job.pass!, segments, now) : undefined,
    createdAt: job.createdAt,
    startedBy: job.startedBy,
    finishedAt: job.finishedAt,
    consoleUrl: job.run.consoleUrl,
    warnings: warnings.length > 0 ? warnings : undefined,
    result: job.result,
    error: job.error && failureOfJob(job, job.error),
  };
  // Drops the fields that are undefined, so that the library and the API give the same object.
  return JSON.parse(JSON.stringify(view)) as Job;
}

function phaseOf({ status, stop, pass }: JobRecord): string | undefined {
  if (status !== 'running') return undefined;
  if (stop) return 'stopping';
  return pass?.name ?? 'preparing';
}

export function viewSegments(job: JobRecord, segments: SegmentRecord[], now: number): SegmentView[] {
  const byIndex = new Map(segments.map((segment) => [segment.index, segment]));
  return Array.from({ length: summarize(job, segments).segments.total }, (_, index) => {
    const segment = byIndex.get(index);
    let status: SegmentView['status'] = 'waiting';
    if (segment?.done || job.status === 'succeeded') status = 'done';
    else if (segment && job.status === 'running' && isWorking(segment, now)) status = 'running';
    return { segment: index, status, scanned: segment?.counts.scanned ?? 0 };
  });
}

/** How old the oldest change may be that the target lacks. Only a pass that follows a stream has a lag. */
export function lagOf(
  pass: Pick<Pass, 'name' | 'readUpTo'>,
  [segment]: SegmentRecord[],
  now: number,
): number | undefined {
  if (pass.name !== FOLLOW) return undefined;
  const { readUpTo = pass.readUpTo ?? now } = (segment?.output ?? {}) as Pick<Pass, 'readUpTo'>;
  return Math.max(0, Math.round((now - readUpTo) / 100) / 10);
}

function liveFigures(
  pass: Pass,
  segments: SegmentRecord[],
  now: number,
): { rate: number; progress?: number; etaSeconds?: number } {
  const rate = segments
    .filter((segment) => isWorking(segment, now) || (segment.done && now - segment.updatedAt < HANDOVER_MS))
    .reduce((sum, segment) => sum + segment.itemsPerSecond, 0);
  const done = segments.filter((segment) => segment.done);
  // Finished segments are a better guide than the plan, once there are enough of them.
  const perSegment =
    done.length > 0 && (done.length >= pass.segments / 2 || pass.expectedItems === undefined)
      ? sumTallies(done).counts.scanned / done.length
      : (pass.expectedItems ?? NaN) / pass.segments;
  if (Number.isNaN(perSegment)) return { rate };

  const scanned = sumTallies(segments).counts.scanned;
  let left = (pass.segments - segments.length) * perSegment;
  for (const { done, counts } of segments) {
    // A segment that has outgrown the estimate is taken to have another twentieth to go.
    if (!done) left += Math.max(perSegment - counts.scanned, counts.scanned / 20);
  }
  return {
    rate,
    progress: Number((scanned / Math.max(1, scanned + left)).toFixed(3)),
    etaSeconds: rate > 0 ? Math.ceil(left / rate) : undefined,
  };
}
