/** The passes of a live migration, up to its cut-over. */
import { followTimes } from '../../../flow/follow-times';
import { hasParts } from '../../../flow/parts';
import { type Page, type PassStage, type Source, nowhere, pass } from '../../../flow/pass';
import { FOLLOW, cutoverOf } from '../../../job/cutover';
import { auditPage, isAudited } from './audit';
import { type DirtyKey, type StreamReading, changes, lastPosition } from './changes';
import { type Mapping, expectedItems } from './expected';
import { targetWrites, writesForKey } from './mirror';
import { refuseFilledTarget } from './setup';
import { type LiveJob, nowOf } from './state';

/** With less lag than this, the follower waits before it looks again. Records' times are cut to the second. */
const CURRENT_MS = 2000;
/** An idle stream is looked at after this share of the time for which it has been idle. */
const BACK_OFF = 0.1;

/** A pass that applies the stream to the target. The job's `scanned` and `matched` stay those of the scan. */
export function applying<Name extends string>(
  job: LiveJob,
  name: Name,
  from: Source<DirtyKey>,
): PassStage<Name> {
  return pass(name, {
    from,
    through: writesForKey(job),
    to: targetWrites(job),
    counted: ['written', 'deleted', 'rejected'],
  });
}

/** Whether records from before this pass began may still be unread. */
function isBehind(reading: StreamReading): boolean {
  return reading.reader.heads.length === 0 || reading.readUpTo() < reading.position.startedAt;
}

/** The scan will see all that the stream holds by now, so none of that needs applying. */
export function findPosition(job: LiveJob): PassStage<'find position'> {
  async function* read(reading: StreamReading): AsyncIterable<Page<DirtyKey>> {
    while (isBehind(reading)) yield* reading.skim();
    await refuseFilledTarget(reading.slice);
  }
  return pass('find position', { from: changes(job, read), to: nowhere, checksOnly: true });
}

/** Applies what the stream has gathered during a turn of the scan. */
export function catchUp(job: LiveJob): PassStage<'catch up'> {
  async function* read(reading: StreamReading): AsyncIterable<Page<DirtyKey>> {
    do yield* reading.round();
    while (isBehind(reading));
  }
  return applying(job, 'catch up', changes(job, read));
}

export function following(job: LiveJob): PassStage<typeof FOLLOW> {
  const source = changes(job, follow);
  return applying(job, FOLLOW, {
    ...source,
    async end(ended) {
      const ending = await source.end!(ended);
      const hasAuditEnded = isAudited(lastPosition(ended).audit) && !isAudited(job.state.live.audit);
      if (!hasAuditEnded) return ending;
      return { ...ending, result: { comparedAt: new Date(nowOf(job)).toISOString() } };
    },
  });
}

/** Applies the stream as it comes, and audits the target while the stream is idle. */
async function* follow(reading: StreamReading): AsyncIterable<Page<DirtyKey>> {
  const { slice, position, reader } = reading;
  const times = followTimes(slice.host);
  // The job's result changes only between passes, so the pass ends when there is something to add to it.
  const hasNews = (): boolean =>
    isAudited(position.audit) !== isAudited(slice.state.live.audit) ||
    (hasParts(slice, 'rejectParts') && !slice.result?.rejectsFile);
  const isOver = (): boolean =>
    cutoverOf(slice)?.status === 'running' || hasNews() || reading.now() - position.startedAt > times.round;

  let dueAt = 0;
  let expected: Mapping | undefined;
  do {
    if (reading.now() >= dueAt) {
      const startedAt = reading.now();
      yield* reading.round();
      const idle = reading.now() - (position.changedAt ?? position.startedAt);
      if (reader.atTip || startedAt - reading.readUpTo() < CURRENT_MS)
        dueAt = reading.now() + Math.min(times.idlePoll, Math.max(times.poll, idle * BACK_OFF));
    } else if (isAudited(position.audit)) {
      yield await reading.nap();
    } else {
      expected ??= await expectedItems(slice);
      yield* auditPage(reading, expected);
    }
  } while (!isOver());
}
