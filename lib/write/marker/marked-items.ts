/**
 * Keeps items with another job's stamp from a job that might change them a second time. If nothing is
 * known of that job, the items must tell: it finished if every match carries its stamp.
 */
import type { Context, EndedPass } from '../../flow/context';
import type { Page, Source } from '../../flow/pass';
import { slot } from '../../flow/slot';
import type { Item } from '../../items/item';
import { scanOptions } from '../../read/options';
import { scan } from '../../read/scan';
import { loadJob } from '../../store/job-store';
import { type WouldChange, isStamped, markerStateOf, partlyStamped, stampStatuses, stampOf } from './stamps';

const stampNotes = slot<{
  /** The stamp of an unknown job, whose items the segment has held back. */
  unknownStamp: string;
  /** Whether it has met a match without that stamp. */
  metOthers: boolean;
}>();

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
    async *pages(slice, attributes) {
      const notes = stampNotes.of(slice);
      const statusOf = stampStatuses(job);
      // If only some attributes were read, there is no telling, so the item is taken to change.
      const mayChange = async (item: Item): Promise<boolean> => attributes !== undefined || wouldChange(item);

      const isHeldBack = async (item: Item): Promise<boolean> => {
        const stamp = stampOf(job, item);
        const status = stamp === undefined || stamp === job.id ? 'free' : await statusOf(stamp);
        if (status === 'free') {
          notes.metOthers ||= stamp === job.id || (await mayChange(item));
          return false;
        }
        if (!(await mayChange(item))) return false;
        const earlier = notes.unknownStamp ?? stamp!;
        if (status === 'taken' || earlier !== stamp) throw partlyStamped(job, [earlier, stamp!]);
        notes.unknownStamp = stamp;
        return true;
      };

      for await (const page of source.pages(slice, attributes)) {
        const kept: number[] = [];
        for (const [index, item] of page.entries.entries()) {
          if (!item || source.rejectionOf?.(item) || !(await isHeldBack(item))) kept.push(index);
        }
        if (notes.unknownStamp && notes.metOthers) throw partlyStamped(job, [notes.unknownStamp]);
        yield withOnly(page, kept);
      }
    },

    async end(ended: EndedPass) {
      const segments = stampNotes.ofEach(ended);
      const stamps = [...new Set(segments.flatMap((notes) => notes.unknownStamp ?? []))];
      if (stamps.length === 0) return {};
      // While this job was stopped, the other may have done its work for it.
      const wasResumed = (await loadJob(job.store, job.id)).attempt > 1;
      const state = markerStateOf(job);
      const isOnlyStamp = stamps.length === 1 && !state.proven;
      if (wasResumed || !isOnlyStamp || segments.some((notes) => notes.metOthers))
        return { failure: partlyStamped(job, stamps) };
      return { state: { ...state, proven: stamps[0] } };
    },
  };
}

/** Whether the pass that writes has held items back. If that has not failed the job, their stamp is now proven. */
export function hasHeldBack(ended: EndedPass): boolean {
  return stampNotes.ofEach(ended).some((notes) => notes.unknownStamp !== undefined);
}

function withOnly(page: Page<Item>, indexes: number[]): Page<Item> {
  return {
    ...page,
    entries: indexes.map((index) => page.entries[index]),
    idOf: (at) => page.idOf!(indexes[at]!),
  };
}
