/**
 * Keeps items with another job's stamp from a job that might change them a second time. If nothing is
 * known of that job, the items must tell: it finished if every match carries its stamp.
 */
import type { Context, EndedPass, Slice } from '../../flow/context';
import type { Page, Source } from '../../flow/pass';
import type { Item } from '../../items/item';
import type { AnyRequest } from '../../job/request';
import { scan } from '../../read/scan';
import { scanOptions } from '../../read/table';
import { loadJob } from '../../store/job-store';
import { type WouldChange, isStamped, markerStateOf, partlyStamped, stampJudge, stampOf } from './stamps';

interface Output {
  /** The stamp of an unknown job, whose items the segment has held back. */
  unknownStamp: string;
  /** Whether it has met a match without that stamp. */
  metOthers: boolean;
}

/** For a pass that only reads. It fails at the first match that lacks the stamp. */
export function provingStamp(job: Context, stamp: string, wouldChange: WouldChange): Source<Item> {
  const source = scan(scanOptions(job));
  return {
    ...source,
    // The pass that writes rejects them.
    rejectionOf: undefined,
    async *pages(slice) {
      for await (const page of source.pages(slice)) {
        for (const item of page.entries) {
          if (!item || source.rejectionOf?.(item) || stampOf(job, item) === stamp) continue;
          if (isStamped(job, item) || (await wouldChange(item))) throw partlyStamped(job, [stamp]);
        }
        yield page;
      }
    },
    end: () => ({ state: { ...markerStateOf(job), proven: stamp } }),
  };
}

/**
 * For the pass that writes, since the sample may have missed every stamp. If it has held back all the
 * matches, it has served as the proof, and the job must begin again.
 */
export function withoutDoubtfulStamps(
  job: Context,
  source: Source<Item>,
  wouldChange: WouldChange,
): Source<Item> {
  return {
    ...source,
    async *pages(slice: Slice<AnyRequest, unknown, Output>, attributes) {
      const { output } = slice;
      const judge = stampJudge(job);
      // A part of an item does not show what would become of it.
      const isDue = async (item: Item): Promise<boolean> => attributes !== undefined || wouldChange(item);

      const isHeldBack = async (item: Item): Promise<boolean> => {
        const stamp = stampOf(job, item);
        const standing = stamp === undefined || stamp === job.id ? 'free' : await judge(stamp);
        if (standing === 'free') {
          output.metOthers ||= stamp === job.id || (await isDue(item));
          return false;
        }
        if (!(await isDue(item))) return false;
        const earlier = output.unknownStamp ?? stamp!;
        if (standing === 'taken' || earlier !== stamp) throw partlyStamped(job, [earlier, stamp!]);
        output.unknownStamp = stamp;
        return true;
      };

      for await (const page of source.pages(slice, attributes)) {
        const kept: number[] = [];
        for (const [index, item] of page.entries.entries()) {
          if (!item || source.rejectionOf?.(item) || !(await isHeldBack(item))) kept.push(index);
        }
        if (output.unknownStamp && output.metOthers) throw partlyStamped(job, [output.unknownStamp]);
        yield withOnly(page, kept);
      }
    },

    async end({ segments }: EndedPass<Output>) {
      const stamps = [...new Set(segments.flatMap(({ output }) => output.unknownStamp ?? []))];
      if (stamps.length === 0) return {};
      // While this job was stopped, the other may have done its work for it.
      const wasResumed = (await loadJob(job.store, job.id)).attempt > 1;
      const state = markerStateOf(job);
      const isOnlyStamp = stamps.length === 1 && !state.proven;
      if (wasResumed || !isOnlyStamp || segments.some(({ output }) => output.metOthers))
        return { failure: partlyStamped(job, stamps) };
      return { state: { ...state, proven: stamps[0] } };
    },
  };
}

/** Whether the pass that writes has held items back. If that has not failed the job, their stamp is now proven. */
export function hasHeldBack({ segments }: EndedPass<Output>): boolean {
  return segments.some(({ output }) => output.unknownStamp !== undefined);
}

function withOnly(page: Page<Item>, indexes: number[]): Page<Item> {
  return {
    ...page,
    entries: indexes.map((index) => page.entries[index]),
    idOf: (at) => page.idOf!(indexes[at]!),
  };
}
