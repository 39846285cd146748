/** Runs a user's module as a step of a transform, and guards the job against what it does wrong. */
import { msAsleepSince, watchForSleep } from '../aws/retry/awake';
import type { RetryPolicy } from '../aws/retry/retry';
import type { Context } from '../flow/context';
import { type Item, attribute, describeKey } from '../items/item';
import { InvalidValue, decodeItem } from '../items/typed-json';
import { JobError, messageOf } from '../job/errors';
import { loadModule } from './module';
import { warnOfEditedModule } from './module-changes';
import type { TransformOptions } from './options';

export async function compileModule(
  name: string,
  job: Context,
  { inPlace, warnsOfEdits }: TransformOptions,
): Promise<(item: Item) => Promise<Item[]>> {
  const run = await loadModule(job.plan.modules[name]!);
  if (warnsOfEdits)
    await warnOfEditedModule(job, 'What the earlier version gave for an item stays as it is.');
  const { retry } = job.handle('table');
  const { keys } = job.plan.table;
  const call = async (item: Item): Promise<Item[]> => {
    try {
      const returned = await run(decodeItem(item));
      if (returned === undefined && !inPlace)
        job.warn(
          `The module "${name}" returned undefined for some items, so they are left out. If that is meant, return []; if not, add "return".`,
        );
      return [returned ?? []].flat().map((one) => decodeItem(one));
    } catch (error) {
      throw new InvalidValue(
        `the module "${name}" ${error instanceof InvalidValue ? 'returned an invalid item' : 'threw'}: ${messageOf(error)}`,
      );
    }
  };
  // Not an `InvalidValue`: setting the item aside would cost as long a wait for each of the next ones.
  const stuck = (item: Item): JobError => {
    const hasKey = keys.every((key) => attribute(item, key.name));
    return new JobError(
      'TransformFailed',
      `The transform module "${name}" gave no result for ${hasKey ? `the item ${describeKey(item, keys)}` : 'an item'} within ${retry.stallMs / 1000} s. Make sure that its promise always settles.`,
    );
  };
  return (item) =>
    unlessStuck(
      () => call(item),
      retry,
      () => stuck(item),
    );
}

/** Waits for a module's code, which may never settle, until the job stops or `stallMs` has passed awake. */
export function unlessStuck<Value>(
  run: () => Promise<Value>,
  { signal, stallMs }: RetryPolicy,
  stuck: () => Error,
): Promise<Value> {
  let timer: NodeJS.Timeout;
  let onStop: () => void;
  return new Promise<Value>((resolve, reject) => {
    onStop = () => reject(signal?.reason as Error);
    signal?.throwIfAborted();
    signal?.addEventListener('abort', onStop);
    // The timer also keeps the process alive: with nothing else to wait for, Node would exit with 0.
    const since = Date.now();
    const check = (): void => {
      const left = stallMs - (Date.now() - since - msAsleepSince(since));
      if (left > 0) timer = setTimeout(check, left);
      else reject(stuck());
    };
    watchForSleep();
    timer = setTimeout(check, stallMs);
    run().then(resolve, reject);
  }).finally(() => {
    clearTimeout(timer);
    signal?.removeEventListener('abort', onStop);
  });
}
