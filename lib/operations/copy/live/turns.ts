/**
 * A scan that pauses now and then, so that the stream can be applied before its records expire.
 * The two never run at once, since the scan could then put an older version over a newer one.
 */
import type { Slice } from '../../../flow/context';
import { hasPartialPage } from '../../../flow/counter';
import { followTimes } from '../../../flow/follow-times';
import type { Source } from '../../../flow/pass';
import { slot } from '../../../flow/slot';
import type { Item } from '../../../items/item';
import { JobError } from '../../../job/errors';
import { readUpTo } from './shards';
import { type LiveJob, nowOf, remember } from './state';

/** `pausedAt` is the cursor at which the segment goes on in the next turn. A finished segment has none. */
const turnNotes = slot<{ pausedAt: string }>();

/** The cursor of a segment that has yet to read its first page. */
const START = '';

export function inTurns(job: LiveJob, source: Source<Item>): Source<Item> {
  const { heads = [], paused } = job.state.live;
  const { expectedItems } = job.plan.layout;
  const isTimeToPause = (): boolean =>
    nowOf(job) - readUpTo(heads, nowOf(job)) > followTimes(job.host).scanTurn;
  const earlierPause = async ({ index, store, id: jobId }: Slice): Promise<string | undefined> => {
    const segment = await store.getSegment({ jobId, passNumber: paused!.passNumber, index });
    if (!segment)
      throw new JobError('FileChanged', "Part of the job's checkpoints has expired. Start a new job.");
    return turnNotes.of(segment).pausedAt;
  };
  return {
    ...source,
    layout: (previous) => ({
      ...(paused && expectedItems && { expectedItems: Math.max(0, expectedItems - paused.scanned) }),
      ...source.layout(previous),
    }),
    async *pages(slice, attributes) {
      const notes = turnNotes.of(slice);
      notes.pausedAt = undefined;
      let cursor = slice.cursor ?? (paused ? await earlierPause(slice) : START);
      // Each segment reads a page in every turn, so that the scan always gets on.
      if (cursor !== undefined) {
        for await (const page of source.pages({ ...slice, cursor: cursor || undefined }, attributes)) {
          yield page;
          cursor = page.cursor;
          if (isTimeToPause() && !hasPartialPage(slice)) break;
        }
      }
      notes.pausedAt = cursor;
      yield { entries: [], scanned: 0 };
    },
    end(ended) {
      const hasPaused = turnNotes.ofEach(ended).some((notes) => notes.pausedAt !== undefined);
      const scanned = (paused?.scanned ?? 0) + ended.counts.scanned;
      return remember(job, { paused: hasPaused ? { passNumber: ended.number, scanned } : undefined });
    },
  };
}
