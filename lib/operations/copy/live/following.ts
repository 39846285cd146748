/** The passes of a live migration, up to its cut-over. */
import { followTimes } from '../../../flow/follow-times';
import { type Page, type PassStage, type Source, nowhere, pass } from '../../../flow/pass';
import { FOLLOW, cutoverOf } from '../../../job/cutover';
import { auditPage, isAudited } from './audit';
import { type Dirty, type Reading, changes } from './changes';
import { type Mapping, expectedItems } from './expected';
import { mended, mends } from './mirror';
import { refuseFilledTarget } from './setup';
import { type LiveJob, nowOf, remember } from './state';

/** With less lag than this, the follower waits before it looks again. Records' times are cut to the second. */
const CURRENT_MS = 2000;
/** An idle stream is looked at after this share of the time for which it has been idle. */
const BACK_OFF = 0.1;

/** `scanned` and `matched` stay those of the scan. */
export function applying(job: LiveJob, name: string, from: Source<Dirty>): PassStage {
  return pass(name, {
    from,
    through: mends(job),
    to: mended(job),
    counted: ['written', 'deleted', 'rejected'],
  });
}

function isBehind(reading: Reading): boolean {
  return reading.reader.heads.length === 0 || reading.readUpTo() < reading.position.startedAt;
}

/** The scan will see all that the stream holds by now, so none of that needs applying. */
export function findPosition(job: LiveJob): PassStage {
  async function* read(reading: Reading): AsyncIterable<Page<Dirty>> {
    while (isBehind(reading)) yield* reading.skim();
    await refuseFilledTarget(reading.slice);
  }
  const from = changes(job, read, ({ heads }) => remember(job, { heads }));
  return pass('find position', { from, to: nowhere, checksOnly: true });
}

export function catchUp(job: LiveJob): PassStage {
  async function* read(reading: Reading): AsyncIterable<Page<Dirty>> {
    do yield* reading.round();
    while (isBehind(reading));
  }
  const goTo = job.state.live.paused && 'copy';
  return applying(
    job,
    'catch up',
    changes(job, read, ({ heads }) => ({ ...remember(job, { heads }), goTo })),
  );
}

export function following(job: LiveJob): PassStage {
  const from = changes(job, follow, ({ heads, audit }) => {
    const isNews = isAudited(audit) && !isAudited(job.state.live.audit);
    return {
      ...remember(job, { heads, audit }),
      result: isNews ? { comparedAt: new Date(nowOf(job)).toISOString() } : undefined,
      again: cutoverOf(job)?.status !== 'running',
    };
  });
  return applying(job, FOLLOW, from);
}

async function* follow(reading: Reading): AsyncIterable<Page<Dirty>> {
  const { slice, position, reader } = reading;
  const times = followTimes(slice.host);
  // The job's result changes only between passes.
  const hasNews = (): boolean =>
    isAudited(position.audit) !== isAudited(slice.state.live.audit) ||
    Boolean(slice.output.rejectParts && !slice.result?.rejectsFile);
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
    } else if (isAudited(position.audit)) yield await reading.nap();
    else yield* auditPage(reading, (expected ??= await expectedItems(slice)));
  } while (!isOver());
}
