/** What the stamp on one item means to a job with a marker. */
import { operandsOf } from '../../expressions/syntax/condition';
import { showPath } from '../../expressions/terms/operand';
import type { Context } from '../../flow/context';
import { type Item, attribute, describeKey } from '../../items/item';
import { InvalidValue } from '../../items/typed-json';
import { JobError, Rejection } from '../../job/errors';
import { filterOf } from '../../read/table';

export const JOB_ID = /^([0-9a-f]{16}){1,2}$/;
const MAX_STAMPS_NAMED = 5;

/** What a job with a marker remembers. One that an earlier release began has nothing. */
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

/** `compile` is put off until an item needs it, since it may load a module. */
export function givesResult(compile: () => Promise<(item: Item) => Promise<unknown>>): WouldChange {
  let compiled: ReturnType<typeof compile> | undefined;
  return async (item) => {
    const change = await (compiled ??= compile());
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

export function isStamped({ id, request: { marker } }: Context, item: Item): boolean {
  return marker !== undefined && attribute(item, marker)?.S === id;
}

/** The sample may have missed it, so each item is looked at again before its marker is overwritten. */
export function holdsData(item: Item, marker: string): boolean {
  const value = attribute(item, marker);
  return value !== undefined && !JOB_ID.test(value.S ?? '');
}

export function refuseData({ request: { marker } }: Context, item: Item): void {
  if (marker && holdsData(item, marker))
    throw new InvalidValue(`it holds data in the marker "${marker}", which the job's id would overwrite`);
}

/**
 * `free` may be overwritten. `taken` may not: its job has not finished, was undone, or ran beside this one.
 * Of an `unknown` one, only the other items can tell.
 */
export type Standing = 'free' | 'taken' | 'unknown';

/** Its function asks the store once for each stamp. */
export function stampJudge(job: Context): (stamp: string) => Promise<Standing> {
  const filter = filterOf(job);
  // To select items by their stamp is to ask for them to be changed again.
  const selected = (filter ? operandsOf(filter) : []).map(({ value }) => value?.S);
  const judge = async (stamp: string): Promise<Standing> => {
    if (stamp === markerStateOf(job).proven || selected.includes(stamp)) return 'free';
    const other = await job.store.getJob(stamp);
    if (!other) return 'unknown';
    // The undo of a job that had removed the stamp may have put it back on a restored item.
    if (other.result?.undo === 'complete') return 'free';
    const finishedFirst = other.status === 'succeeded' && other.finishedAt! <= job.createdAt;
    return finishedFirst && !other.undoneBy ? 'free' : 'taken';
  };
  const standings = new Map<string, Standing>();
  return async (stamp) => {
    if (!standings.has(stamp)) standings.set(stamp, await judge(stamp));
    return standings.get(stamp)!;
  };
}

/** Stops the job if another has stamped the item between the scan, which vetted its stamp, and the write. */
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
 * The filter names the items that are left, and not the stamps to avoid. So it also leaves out what
 * the finishing job itself has done, and can be run any number of times, anywhere.
 */
export function howToGoOn({ request: { marker, where, operation } }: Context): string {
  const name = /^[a-z]\w*$/i.test(marker!) ? marker! : showPath([marker!]);
  const how = where === undefined ? 'as "where"' : 'joined to "where" by AND';
  return `To finish the ${operation}, run it with this ${how}: (attribute_not_exists(${name})). If that changes no item, nothing is left to do. Only if a complete run had stamped the items before the interrupted one began, add within the outer brackets: OR ${name} = 'that id'. The id of any later run would change its items twice. To change every matching item once more, or for a different ${operation}, use another "marker".`;
}
