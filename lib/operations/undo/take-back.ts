/** The sink of an undo. It passes over what any undo of the job has restored, and tries all else again. */
import type { Context, Slice } from '../../flow/context';
import type { Outcome, Sink, Writer } from '../../flow/pass';
import { slot } from '../../flow/slot';
import type { Item } from '../../items/item';
import { fromTypedJson } from '../../items/typed-json';
import type { AnyRequest } from '../../job/request';
import { loadJob } from '../../store/job-store';
import type { KeyDecision } from '../../write/changes/change';
import type { Rule } from '../../write/changes/rule';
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
  decide(value: Value, current: Item | undefined): KeyDecision | Promise<KeyDecision>;
  /** For an item that an undo has restored before: what is still to do. By default it is skipped. */
  tidy?(value: Value, current: Item | undefined): KeyDecision;
}

export interface TakeBackState {
  /** Absent if this undo was itself begun by a release that recorded no keys. */
  earlierReleases?: EarlierReleases;
  /** Set only by such a release, if it found that the job had been undone already. */
  repeats?: boolean;
  /** The attribute in which the job stamped its id. */
  marker?: string;
}

/** `alreadyRestored` counts the items that were skipped because an undo had restored them before. */
export const undoNotes = slot<{ alreadyRestored: number }>();

interface WorkerRule<Value> {
  rule: Rule<Value>;
  /** Writes a page, and returns the ids of the keys that it found restored by a write which was never confirmed. */
  write(
    writer: Writer<Value>,
    values: Value[],
    report: (index: number, outcome: Outcome) => void,
  ): Promise<string[]>;
}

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
    values: { from: 'elsewhere' },
    writes: { how: 'after reading' },
    sharedKeys: { policy: 'impossible' },
    repeatable: false,
    mainFigure: 'wouldWrite',
  };

  /** The rule for one worker, which also heeds what other undos and later jobs have done. */
  async function prepare(slice: Slice): Promise<WorkerRule<Value>> {
    const earlier = job.state.earlierReleases ?? (await undosOfEarlierReleases(slice));
    // Once a job is undone in full, what looks like its work is someone else's.
    const isNothingLeft =
      job.state.repeats ||
      earlier.finishedBy !== undefined ||
      (await isUndone(slice, await loadJob(slice.store, slice.request.job!)));
    const { restored, unconfirmed } = await readRestoredKeys(slice, slice.request.job!, slice.index);
    const isLaterWork = await laterChanges(slice, job.state.marker);
    const foundRestored: string[] = [];

    const decide: Rule<Value>['decide'] = async (value, current) => {
      const id = idOf(value);
      if (restored.hasKey(id)) return reversal.tidy?.(value, current) ?? 'skipped';
      const decision = await reversal.decide(value, current);
      if (decision === 'skipped' && (earlier.restoredSome || unconfirmed.hasKey(id))) foundRestored.push(id);
      if (typeof decision === 'string') return decision;
      return isNothingLeft || isLaterWork(decision) ? 'changed since' : decision;
    };

    return {
      rule: { ...plainRule, decide },
      async write(writer, values, report) {
        await writer.write(values, (index, outcome) => {
          if (outcome === 'skipped' && restored.hasKey(idOf(values[index]!))) {
            const notes = undoNotes.of(slice);
            notes.alreadyRestored = (notes.alreadyRestored ?? 0) + 1;
          }
          report(index, outcome);
        });
        return foundRestored.splice(0);
      },
    };
  }

  async function open(slice: Slice): Promise<Writer<Value>> {
    await claimUndo(slice);
    const worker = await prepare(slice);
    const recorder = new RestoreRecorder(slice);
    const writer = tableSink(job, worker.rule, (send) => recorder.recording(send)).open(slice);
    return {
      async write(values, report) {
        const foundRestored = await worker.write(writer, values, report);
        await recorder.confirm(foundRestored);
      },
      async lookUp(context, doubts) {
        const landed = await writer.lookUp(context, doubts);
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

  async function openDryRun(slice: Slice): Promise<Writer<Value>> {
    const worker = await prepare(slice);
    const writer = await tableSink(job, worker.rule).dryRun.open(slice);
    return {
      async write(values, report) {
        await worker.write(writer, values, report);
      },
    };
  }

  const sink = tableSink(job, plainRule);
  return { ...sink, open, dryRun: { ...sink.dryRun, open: openDryRun } };
}
