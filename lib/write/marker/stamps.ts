/**
 * A job's marker is a spare attribute, in which it writes its id on each item that it changes, so that it
 * changes none twice. That id is the item's stamp. This file says what the stamp on one item means to a job.
 */
import { operandsOf } from '../../expressions/syntax/condition';
import { showPath } from '../../expressions/terms/operand';
import type { Context } from '../../flow/context';
import { type Item, attribute, describeKey } from '../../items/item';
import { InvalidValue } from '../../items/typed-json';
import { JobError, Rejection } from '../../job/errors';
import { filterOf } from '../../read/options';

export const JOB_ID = /^([0-9a-f]{16}){1,2}$/;
const MAX_STAMPS_NAMED = 5;

/** What a job with a marker remembers. A job that an earlier release began has none of it. */
export interface MarkerState {
  /** It has yet to see whether another job took its marker at the same moment. */
  isNew?: boolean;
  /** The sample held its own stamps: its idempotency key has been used on another machine. */
  ranElsewhere?: boolean;
  /** The stamp of an unknown job, which every sampled match carried. The other matches must show it too. */
  toProve?: string;
  /** The stamp of an unknown job that every match carried. That job had finished, and this one repeats it. */
  proven?: string;
}

/** Whether the job would write this matching item, rather than skip or reject it. */
export type WouldChange = (item: Item) => Promise<boolean>;

/** An item would change if the compiled function gives a result for it. Compiling waits for the first item, since it may load a module. */
export function givesResult(compile: () => Promise<(item: Item) => Promise<unknown>>): WouldChange {
  let compiled: ReturnType<typeof compile> | undefined;
  return async (item) => {
    compiled ??= compile();
    const change = await compiled;
    try {
      return (await change(item)) !== undefined;
    } catch (error) {
      if (error instanceof Rejection || error instanceof InvalidValue) return false;
      throw error;
    }
  };
}

export function markerStateOf({ state }: Context): MarkerState {
  return state ?? {};
}

/** The id of the job that last stamped the item. */
export function stampOf({ request: { marker } }: Context, item: Item): string | undefined {
  const text = marker === undefined ? undefined : attribute(item, marker)?.S;
  return text !== undefined && JOB_ID.test(text) ? text : undefined;
}

/** Whether the item has this very job's stamp. */
export function isStamped({ id, request: { marker } }: Context, item: Item): boolean {
  return marker !== undefined && attribute(item, marker)?.S === id;
}

/** Whether the marker attribute holds anything but a job's id. */
export function holdsData(item: Item, marker: string): boolean {
  const value = attribute(item, marker);
  return value !== undefined && !JOB_ID.test(value.S ?? '');
}

/** Planning looked only at a sample, so each item is checked before its marker is overwritten. */
export function refuseData({ request: { marker } }: Context, item: Item): void {
  if (marker && holdsData(item, marker))
    throw new InvalidValue(`it holds data in the marker "${marker}", which the job's id would overwrite`);
}

/** What another job's stamp allows. */
export type StampStatus =
  /** The item may be changed, and stamped anew. */
  | 'free'
  /** It may not: that job has not finished, is partly undone, or ran beside this one. */
  | 'taken'
  /** The store has no such job. Only the other items can tell whether it finished. */
  | 'unknown';

/** Makes a function that gives a stamp's status, and asks the store only once for each. */
export function stampStatuses(job: Context): (stamp: string) => Promise<StampStatus> {
  const filter = filterOf(job);
  // To select items by their stamp is to ask for them to be changed again.
  const selected = (filter ? operandsOf(filter) : []).map(({ value }) => value?.S);
  const lookUp = async (stamp: string): Promise<StampStatus> => {
    if (stamp === markerStateOf(job).proven || selected.includes(stamp)) return 'free';
    const other = await job.store.getJob(stamp);
    if (!other) return 'unknown';
    // The undo of a job that had removed the stamp may have put it back on a restored item.
    if (other.result?.undo === 'complete') return 'free';
    const finishedFirst = other.status === 'succeeded' && other.finishedAt! <= job.createdAt;
    return finishedFirst && !other.undoneBy ? 'free' : 'taken';
  };
  const statuses = new Map<string, StampStatus>();
  return async (stamp) => {
    if (!statuses.has(stamp)) statuses.set(stamp, await lookUp(stamp));
    return statuses.get(stamp)!;
  };
}

/** Stops the job if another has stamped the item between the scan, which checked its stamp, and the write. */
export function refuseNewStamp(job: Context, scanned: Item, current: Item): void {
  const stamp = stampOf(job, current);
  if (stamp === undefined || stamp === job.id || stamp === stampOf(job, scanned)) return;
  const { keys, name } = job.plan.table;
  throw new JobError(
    'UnsafeUpdate',
    `Job ${stamp} has just stamped "${job.request.marker}" of the item ${describeKey(current, keys)} in table "${name}". Two jobs cannot use one marker at a time, so job ${job.id} has stopped. No item was changed twice. Wait until both have ended. ${howToGoOn(job)}`,
  );
}

/** The refusal for matching items of which only some carry one of these stamps. */
export function partlyStamped(job: Context, stamps: string[]): JobError {
  const named = [...new Set(stamps)].slice(0, MAX_STAMPS_NAMED).join(', ');
  return new JobError(
    'UnsafeUpdate',
    `Some matching items of table "${job.plan.table.name}" have been changed already: "${job.request.marker}" holds the id of another job (${named}). That job may have stopped half way, perhaps on another machine, so they are not changed again. ${howToGoOn(job)}`,
  );
}

/**
 * Advice on how to finish an interrupted job's work with a new one.
 * Its filter names the items that are left, and not the stamps to avoid. So it also leaves out what
 * the finishing job itself has done, and can be run any number of times, anywhere.
 */
export function howToGoOn({ request: { marker, where, operation } }: Context): string {
  const name = /^[a-z]\w*$/i.test(marker!) ? marker! : showPath([marker!]);
  const how = where === undefined ? 'as "where"' : 'joined to "where" by AND';
  return `To finish the ${operation}, run it with this ${how}: (attribute_not_exists(${name})). If that changes no item, nothing is left to do. Only if a complete run had stamped the items before the interrupted one began, add within the outer brackets: OR ${name} = 'that id'. The id of any later run would change its items twice. To change every matching item once more, or for a different ${operation}, use another "marker".`;
}
