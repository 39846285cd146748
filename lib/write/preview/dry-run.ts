/** Works out what a sink would do, and what that would take, without doing it. */
import { inGroups } from '../../dynamodb/calls/look-up';
import type { Slice } from '../../flow/context';
import { kindOfChange, noteChange } from '../../flow/examples';
import { slot } from '../../flow/slot';
import { fitProblem, localIndexProblem, sizeProblem, unitsOfChange } from '../../items/fit';
import { type Item, READ_UNIT_BYTES, itemSize, keyId } from '../../items/item';
import { InvalidValue } from '../../items/typed-json';
import { hasCode } from '../../job/errors';
import { type TableInfo, exists } from '../../job/table';
import {
  type Apply,
  type KeyDecision,
  type Effect,
  type Pending,
  type Report,
  fitsInBatch,
  outcomeOf,
} from '../changes/change';
import { decideAll } from '../changes/decide';
import type { Rule, WriteMethod } from '../changes/rule';
import { noteUnrestorable } from '../journal/unrestorable';

const WOULD = { written: 'wouldWrite', deleted: 'wouldDelete', skipped: 'wouldSkip' } as const;
export const EFFECTS = {
  added: 'wouldCreate',
  changed: 'wouldChange',
  unchanged: 'wouldKeep',
  collided: 'wouldCollide',
} as const;

export type Count = (typeof WOULD)[keyof typeof WOULD] | (typeof EFFECTS)[Effect];

export interface Figures extends Record<Count, number> {
  writeUnits: number;
  /** The part of `writeUnits` that goes to global indexes. */
  indexUnits: number;
  /** What the real run would read beyond what the dry run did. It is less where only the dry run looks items up. */
  extraReadUnits: number;
  /** Writes that cannot go in a batch. */
  singleWrites: number;
}

export const figures = slot<Figures>();

function add(slice: Slice, name: keyof Figures, amount: number): void {
  const notes = figures.of(slice);
  notes[name] = (notes[name] ?? 0) + amount;
}

/** Notes what would be done, instead of counting it as done. Rejects are counted as ever. */
export function reportAsForecast(slice: Slice, report: Report): Report {
  return (index, outcome, effect) => {
    if (typeof outcome !== 'string') return report(index, outcome);
    add(slice, WOULD[outcome], 1);
    if (effect) add(slice, EFFECTS[effect], 1);
  };
}

/** Makes the real run's decisions, and records them instead of sending them. `method` is how that run would write. */
export function recordingWriter<Value>(
  slice: Slice,
  rule: Rule<Value>,
  method: WriteMethod<Value>,
): Apply<Value> {
  const table = slice.plan[rule.role]!;
  const isScanned = rule.values.from === 'this table';
  const writesUnread = method.how === 'without reading';
  let mayRead = true;

  const wouldBeBatched = (value: Value): boolean => {
    if (!writesUnread) return false;
    const decision = method.decide(value);
    return typeof decision === 'string' || fitsInBatch(decision);
  };

  const decide = async (value: Value, current: Item | undefined): Promise<KeyDecision> => {
    if (method.how === 'after reading')
      add(slice, 'extraReadUnits', Math.ceil((current ? itemSize(current) : 1) / READ_UNIT_BYTES));
    const decision = await rule.decide(value, current);
    if (typeof decision !== 'string' && decision.after) refuseMisfit(decision.after, table);
    // A write whose condition fails is billed all the same.
    if (decision === 'skipped' && writesUnread)
      add(slice, 'writeUnits', unitsOfChange(current, current, table).total);
    // The item bears this job's stamp, and is left as it is.
    if (decision === 'written') add(slice, 'wouldKeep', 1);
    return decision;
  };

  const record = async (pending: Pending<Value>[], found?: Map<string, Item>): Promise<void> => {
    const changes = await decideAll(slice, rule, pending, (value) => {
      const key = rule.keyOf(value);
      return decide(value, isScanned ? key : found?.get(keyId(key, table.keys)));
    });
    for (const [change, one] of changes) {
      const { before, after } = change;
      const kind = kindOfChange(before, after);
      const { total, onGlobals } = unitsOfChange(before, after, table);
      // A run that reads first does not write an item that is right already.
      if (writesUnread || kind !== 'unchanged') add(slice, 'writeUnits', total);
      add(slice, 'indexUnits', onGlobals);
      if (!wouldBeBatched(one.value)) add(slice, 'singleWrites', 1);
      if (mayRead) noteChange(slice, table.keys, before, after);
      noteUnrestorable(slice, table, change);
      one.report(outcomeOf(change), mayRead && kind !== 'deleted' ? kind : undefined);
    }
  };

  return async (pending) => {
    if (isScanned || !exists(table) || !mayRead) return record(pending);
    const channel = slice.channel(rule.role, 'read');
    const keyOf = ({ value }: Pending<Value>): Item => rule.keyOf(value);
    const consumed = channel.consumedUnits;
    let recorded = 0;
    try {
      for await (const group of inGroups(pending, { channel, keys: table.keys, keyOf, consistent: true })) {
        await record(group.values, group.found);
        recorded += group.values.length;
      }
    } catch (error) {
      // A write that replaces whatever is there can be counted without reading the item.
      if (!hasCode(error, 'AccessDenied') || !writesUnread || !rule.repeatable) throw error;
      slice.warn(
        `Table "${table.name}" may not be read, so the dry run cannot show which of its items would be replaced. The estimate takes it to be empty.`,
      );
      mayRead = false;
      await record(pending.slice(recorded));
    } finally {
      // These look-ups are the dry run's own, so they are taken off the estimate.
      add(slice, 'extraReadUnits', consumed - channel.consumedUnits);
    }
  };
}

function refuseMisfit(item: Item, table: TableInfo): void {
  const size = itemSize(item);
  const problem = fitProblem(item, table) ?? sizeProblem(item, size) ?? localIndexProblem(item, size, table);
  if (problem) throw new InvalidValue(problem);
}
