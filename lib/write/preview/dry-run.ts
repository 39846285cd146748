/** Works out what a sink would do, and what that would take, without doing it. */
import { inGroups } from '../../dynamodb/calls/look-up';
import type { Slice } from '../../flow/context';
import { kindOfChange, noteChange } from '../../flow/examples';
import { fitProblem, localIndexProblem, sizeProblem, unitsOfChange } from '../../items/fit';
import { type Item, READ_UNIT_BYTES, itemSize, keyId } from '../../items/item';
import { InvalidValue } from '../../items/typed-json';
import { hasCode } from '../../job/errors';
import type { AnyRequest } from '../../job/request';
import { type TableInfo, exists } from '../../job/table';
import {
  type Change,
  type Decision,
  type Effect,
  type Pending,
  type Report,
  type Rule,
  outcomeOf,
} from '../changes/change';
import { decideAll } from '../changes/decide';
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

type DrySlice = Slice<AnyRequest, unknown, Figures>;

function add({ output }: DrySlice, name: keyof Figures, amount: number): void {
  output[name] = (output[name] ?? 0) + amount;
}

/** Notes what would be done, instead of counting it as done. Rejects are counted as ever. */
export function foreseen(slice: DrySlice, report: Report): Report {
  return (index, outcome, effect) => {
    if (typeof outcome !== 'string') return report(index, outcome);
    add(slice, WOULD[outcome], 1);
    if (effect) add(slice, EFFECTS[effect], 1);
  };
}

/** Makes the real run's decisions, and records them. `isBlind` says whether that run would write without reading first. */
export function forecaster<Value>(
  slice: DrySlice,
  rule: Rule<Value>,
  isBlind: boolean,
): (pending: Pending<Value>[]) => Promise<void> {
  const table = slice.plan[rule.role]!;
  const hasItems = rule.inPlace !== undefined || rule.trustsSource;
  let mayRead = true;

  const decide = async (value: Value, current: Item | undefined): Promise<Decision> => {
    if (!isBlind && !rule.trustsSource)
      add(slice, 'extraReadUnits', Math.ceil((current ? itemSize(current) : 1) / READ_UNIT_BYTES));
    const decision = await rule.decide(value, current);
    if (typeof decision !== 'string' && decision.after) refuseMisfit(decision.after, table);
    // A write whose condition fails is billed all the same.
    if (decision === 'skipped' && isBlind)
      add(slice, 'writeUnits', unitsOfChange(current, current, table).total);
    // The item bears this job's stamp, and is left as it is.
    if (decision === 'written') add(slice, 'wouldKeep', 1);
    return decision;
  };

  const record = async (pending: Pending<Value>[], found?: Map<string, Item>): Promise<void> => {
    const changes = await decideAll(slice, rule, pending, (value) => {
      const key = rule.keyOf(value);
      return decide(value, hasItems ? key : found?.get(keyId(key, table.keys)));
    });
    for (const [change, one] of changes) {
      const { before, after } = change;
      const kind = kindOfChange(before, after);
      const { total, onGlobals } = unitsOfChange(before, after, table);
      // Where it reads first, an item that is right already is not written.
      if (isBlind || kind !== 'unchanged') add(slice, 'writeUnits', total);
      add(slice, 'indexUnits', onGlobals);
      if (!isBlind || rule.combine || (rule.blind!(one.value) as Change).condition)
        add(slice, 'singleWrites', 1);
      if (mayRead) noteChange(slice as Slice, table.keys, before, after);
      noteUnrestorable(slice as Slice, table, change);
      one.report(outcomeOf(change), mayRead && kind !== 'deleted' ? kind : undefined);
    }
  };

  return async (pending) => {
    if (hasItems || !exists(table) || !mayRead) return record(pending);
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
      // A write that replaces whatever is there can be counted without the look.
      if (!hasCode(error, 'AccessDenied') || !isBlind || !rule.repeatable) throw error;
      slice.warn(
        `Table "${table.name}" may not be read, so the dry run cannot show which of its items would be replaced. The estimate takes it to be empty.`,
      );
      mayRead = false;
      await record(pending.slice(recorded));
    } finally {
      add(slice, 'extraReadUnits', consumed - channel.consumedUnits);
    }
  };
}

function refuseMisfit(item: Item, table: TableInfo): void {
  const size = itemSize(item);
  const problem = fitProblem(item, table) ?? sizeProblem(item, size) ?? localIndexProblem(item, size, table);
  if (problem) throw new InvalidValue(problem);
}
