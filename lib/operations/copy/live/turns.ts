/** A scan that pauses now and then, since it must never run while the stream is applied. */
import type { EndedPass, Slice } from '../../../flow/context';
import { followTimes } from '../../../flow/follow-times';
import type { Source } from '../../../flow/pass';
import type { Item } from '../../../items/item';
import { JobError } from '../../../job/errors';
import { readUpTo } from './shards';
import { type LiveJob, nowOf, remember } from './state';

interface Output {
  /** Where the segment goes on in the next turn. */
  pausedAt: string;
  ahead: unknown;
}

export function inTurns(job: LiveJob, source: Source<Item>): Source<Item> {
  const { heads = [], paused } = job.state.live;
  const { expectedItems } = job.plan.layout;
  const isDue = (): boolean => nowOf(job) - readUpTo(heads, nowOf(job)) > followTimes(job.host).scanTurn;
  const earlierPause = async ({ index, store, id: jobId }: Slice): Promise<string | undefined> => {
    const segment = await store.getSegment({ jobId, passNumber: paused!.passNumber, index });
    if (!segment)
      throw new JobError('FileChanged', "Part of the job's checkpoints has expired. Start a new job.");
    return (segment.output as Partial<Output>).pausedAt;
  };
  return {
    ...source,
    layout: (previous) => ({
      ...(paused && expectedItems && { expectedItems: Math.max(0, expectedItems - paused.scanned) }),
      ...source.layout(previous),
    }),
    async *pages(slice: Slice<LiveJob['request'], unknown, Output>, attributes) {
      slice.output.pausedAt = undefined;
      let cursor = slice.cursor ?? (paused ? await earlierPause(slice) : '');
      // Each segment reads a page in every turn, so that the scan always gets on.
      if (cursor !== undefined) {
        for await (const page of source.pages({ ...slice, cursor: cursor || undefined }, attributes)) {
          yield page;
          cursor = page.cursor;
          if (isDue() && !slice.output.ahead) break;
        }
      }
      slice.output.pausedAt = cursor;
      yield { entries: [], scanned: 0 };
    },
    end({ segments, number, counts }: EndedPass<Output>) {
      const hasPaused = segments.some(({ output }) => output.pausedAt !== undefined);
      const scanned = (paused?.scanned ?? 0) + counts.scanned;
      return remember(job, { paused: hasPaused ? { passNumber: number, scanned } : undefined });
    },
  };
}
