/** The sink of an undo. It passes over what any undo of the job has restored, and tries all else again. */
import type { Context, Slice } from '../../flow/context';
import type { Sink, Writer } from '../../flow/pass';
import type { Item } from '../../items/item';
import { fromTypedJson } from '../../items/typed-json';
import type { AnyRequest } from '../../job/request';
import { loadJob } from '../../store/job-store';
import type { Decision, Rule } from '../../write/changes/change';
import { isUndone } from '../../write/journal/undone';
import { tableSink } from '../../write/sinks/table';
import { type EarlierReleases, claimUndo, undosOfEarlierReleases } from './check-undo';
import { laterChanges } from './later-changes';
import { RestoreRecorder, readRestoredKeys, restoreId } from './restored-keys';

/** How one kind of journal entry is taken back. */
export interface Reversal<Value> {
  /** An item with the key under which the job left it. */
  keyOf(value: Value): Item;
  /** For a move: an item with the key that it had before. */
  oldKeyOf?(value: Value): Item;
  /** `skipped` means that the item is as it was before the job. */
  decide(value: Value, current: Item | undefined): Decision | Promise<Decision>;
  /** What is left to do for an item that was restored, if anything can be. */
  tidy?(value: Value, current: Item | undefined): Decision;
}

export interface TakeBackState {
  /** Absent if this undo was itself begun by a release that recorded no keys. */
  earlierReleases?: EarlierReleases;
  /** Set by such a release, if it found the job undone. */
  repeats?: boolean;
  /** The attribute in which the job stamped its id. */
  marker?: string;
}

export interface TakeBackOutput {
  alreadyRestored: number;
}

type UndoSlice = Slice<AnyRequest, unknown, TakeBackOutput>;

export function takeBack<Value>(
  job: Context<AnyRequest, TakeBackState>,
  reversal: Reversal<Value>,
): Sink<Value> {
  const { keys } = job.plan.table;
  const idOf = (value: Value): string => restoreId(keys, reversal.keyOf(value), reversal.oldKeyOf?.(value));
  const plainRule: Rule<Value> = {
    role: 'table',
    keyOf: (value) => reversal.keyOf(value),
    decide: (value, current) => reversal.decide(value, current),
    forecasts: 'wouldWrite',
  };

  async function open(slice: UndoSlice): Promise<Writer<Value>> {
    const { dryRun } = slice.request;
    if (!dryRun) await claimUndo(slice);
    const earlier = job.state.earlierReleases ?? (await undosOfEarlierReleases(slice));
    // Once nothing is left of a job, what looks like its work is someone else's.
    const isNothingLeft =
      job.state.repeats ||
      earlier.finishedBy !== undefined ||
      (await isUndone(slice, await loadJob(slice.store, slice.request.job!)));
    const { restored, unconfirmed } = await readRestoredKeys(slice, slice.request.job!, slice.index);
    const isLaterWork = await laterChanges(slice, job.state.marker);
    const recorder = new RestoreRecorder(slice);
    const confirmed: string[] = [];

    const decide: Rule<Value>['decide'] = async (value, current) => {
      const id = idOf(value);
      if (restored.hasKey(id)) return reversal.tidy?.(value, current) ?? 'skipped';
      const decision = await reversal.decide(value, current);
      if (decision === 'skipped' && (earlier.restoredSome || unconfirmed.hasKey(id))) confirmed.push(id);
      if (typeof decision === 'string') return decision;
      return isNothingLeft || isLaterWork(decision) ? 'changed since' : decision;
    };
    const sink = tableSink(job, { ...plainRule, decide }, (send) => recorder.recording(send));
    const writer = await (dryRun ? sink.dryRun! : sink).open(slice);

    return {
      async write(values, report) {
        await writer.write(values, (index, outcome) => {
          if (outcome === 'skipped' && restored.hasKey(idOf(values[index]!)))
            slice.output.alreadyRestored = (slice.output.alreadyRestored ?? 0) + 1;
          report(index, outcome);
        });
        const ids = confirmed.splice(0);
        if (!dryRun) await recorder.confirm(ids);
      },
      async lookUp(context, doubts) {
        const landed = await writer.lookUp!(context, doubts);
        const ids = doubts
          .filter((_, index) => landed[index])
          .map(({ key, movedTo }) =>
            restoreId(keys, fromTypedJson(key), movedTo ? fromTypedJson(movedTo) : undefined),
          );
        await recorder.confirm(ids);
        return landed;
      },
    };
  }

  const sink = tableSink(job, plainRule);
  return { ...sink, open, dryRun: { ...sink.dryRun, open } };
}
