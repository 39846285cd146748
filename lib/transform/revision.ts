/** Computes an item's new version in the worker, for a transform or an update that DynamoDB cannot apply itself. */
import { applyUpdate } from '../expressions/evaluate';
import { Uncomputable, verdictOf } from '../expressions/evaluate/match';
import { type Action, isComputed, parseUpdate, readsOf } from '../expressions/syntax/update';
import type { Path } from '../expressions/terms/operand';
import type { Asked, Context } from '../flow/context';
import { type Item, describeKey, keyId, sameItem } from '../items/item';
import { InvalidValue } from '../items/typed-json';
import { Rejection } from '../job/errors';
import { whereOf } from '../read/options';
import { transformOptions } from './options';
import { readsOfSteps, touchesKeys } from './step-attributes';
import { compileTransform } from './steps';

export const MARKER_ADVICE =
  'Set "marker" to a spare attribute; the same write stamps it with the job id, and so lands exactly once.';

export interface Revision {
  after: Item;
  /** Whether the change would fail on `after`. A resume after a crash may apply it to that. */
  failsAgain?: boolean;
}

/** The actions of the request's `update`. None if it has a transform instead. */
export function actionsOf({ request, createdAt }: Asked): Action[] {
  return request.update === undefined ? [] : parseUpdate(request.update, createdAt);
}

export function isComputedByWorker(job: Asked): boolean {
  return job.request.transform !== undefined || isComputed(actionsOf(job));
}

/** The attributes that the new version depends on. Undefined with a module, which may read anything. */
export function inputsOf(job: Asked): Path[] | undefined {
  const { transform } = job.request;
  if (!transform) return actionsOf(job).flatMap(readsOf);
  return readsOfSteps(transform, job.createdAt)?.map((name): Path => [name]);
}

/**
 * The function gives nothing for an item that is right already. It throws a `Rejection` for one that cannot be
 * changed, or that a retry could change twice.
 */
export async function reviser(job: Context): Promise<(item: Item) => Promise<Revision | undefined>> {
  const { keys, name } = job.plan.table;
  const where = whereOf(job);
  const actions = actionsOf(job);
  const subject = job.request.transform ? 'The transform' : 'The update';
  const change = job.request.transform
    ? await compileTransform(job, transformOptions(job))
    : (item: Item): Item[] => [applyUpdate(actions, item)];
  const tryOn = async (item: Item): Promise<Item[] | InvalidValue> => {
    try {
      return await change(item);
    } catch (error) {
      if (error instanceof InvalidValue) return error;
      throw error;
    }
  };

  return async (item) => {
    const named = (): string => `the item ${describeKey(item, keys)}`;
    const results = await tryOn(item);
    if (results instanceof InvalidValue) {
      const code = job.request.transform ? 'TransformFailed' : 'ItemRejected';
      throw new Rejection(code, `${subject} failed on ${named()}: ${results.message}.`);
    }
    if (results.length > 1) {
      throw new Rejection(
        'KeyMismatch',
        `${subject} makes ${results.length} items of ${named()}, but an update changes one item in place. To split items, copy them to another table.`,
      );
    }
    const [after] = results;
    if (!after || isSame(item, after)) return undefined;
    if (keyId(after, keys) !== keyId(item, keys)) {
      throw new Rejection(
        'KeyMismatch',
        `${subject} changes the key of ${named()} in "${name}". To give items new keys, use "move".`,
      );
    }
    const verdict = where ? verdictOf(where, after) : true;
    if (verdict instanceof Uncomputable) return { after, failsAgain: true };
    if (job.request.marker || !verdict) return { after };

    // The new version still matches and has no marker, so a retry would meet it again.
    const again = await tryOn(after);
    if (again instanceof InvalidValue) return { after, failsAgain: true };
    if (again.every((one) => isSame(after, one))) return { after };
    throw new Rejection(
      'UnsafeUpdate',
      `${subject} is not safe to repeat: it would change ${named()} again, so a retry could apply it twice. ${MARKER_ADVICE} Or give a "where" that changed items no longer match.`,
    );
  };
}

/** A quicker `sameItem`: most values of a result are the very objects of its input, and need no comparing. */
function isSame(item: Item, result: Item): boolean {
  const names = Object.keys(result);
  return (
    names.length === Object.keys(item).length &&
    names.every(
      (name) =>
        Object.hasOwn(item, name) &&
        (item[name] === result[name] || sameItem({ value: item[name]! }, { value: result[name]! })),
    )
  );
}

/** Whether the expression, or a step other than a module, sets or removes an attribute. */
export function changesAttribute(
  job: Pick<Context, 'request' | 'createdAt' | 'plan'>,
  name: string,
): boolean {
  const { table } = job.plan;
  const steps = (job.request.transform ?? []).filter((step) => !('module' in step));
  return (
    actionsOf(job).some(({ target }) => target[0] === name) ||
    touchesKeys(steps, { ...table, keys: [{ ...table.keys[0]!, name }] })
  );
}
