/**
 * While a job was stopped or asleep, a job on another machine may have taken its target, and the application may
 * have moved there. The store knows nothing of that, so the job looks before it writes again.
 */
import type { Difference } from '../../../compare/look-up';
import { getBatches } from '../../../dynamodb/calls/batch-get';
import type { Slice } from '../../../flow/context';
import { followTimes } from '../../../flow/follow-times';
import type { Sink } from '../../../flow/pass';
import { digestOf } from '../../../items/digest';
import { type Item, canonical, describeKey, keyId, keyOf, sameItem } from '../../../items/item';
import { JobError } from '../../../job/errors';
import { loadJob } from '../../../store/job-store';
import { modulesDigest } from '../../../transform/module-changes';
import { counted } from '../../../words/figures';
import { expectedItems } from './expected';
import { StreamReader } from './reader';
import { FEW_REPAIRS, keepReplaced } from './repairs';
import { hasItems } from './setup';
import { type Head, readUpTo } from './shards';
import { type LiveJob, nowOf, streamOf } from './state';

const SAMPLE = { items: 1000, bytes: 10e6 };
const MAX_RECORDS = 1000;
/** The check saves no progress, so it must fit well into a Lambda function's time. */
const MAX_CHECK_MS = 60_000;

type LiveSlice = Slice & LiveJob;

/** When the job was last resumed, or woke. Nothing, if it has run without a break. */
export async function lastReturnedAt({ store, id }: Slice): Promise<number | undefined> {
  const { attempt, run, wokeAt } = await loadJob(store, id);
  return attempt > 1 ? Math.max(run.startedAt, wokeAt ?? 0) : wokeAt;
}

/**
 * In a resumed scan, leaves alone an item that the target holds in another version. If that is this
 * job's own, the source has changed since, and the stream will say so. If not, it must not be lost.
 */
export function sparingOthers(job: LiveJob, sink: Sink<Item>): Sink<Item> {
  if (!job.state.live.targetWasEmpty) return sink;
  const { keys } = job.plan.target!;
  return {
    ...sink,
    async open(slice) {
      const writer = await sink.open(slice);
      if ((await lastReturnedAt(slice)) === undefined) return writer;
      return {
        ...writer,
        async write(items, report) {
          const found = await getBatches(slice.channel('target', 'read'), keys, items, true);
          const free: number[] = [];
          for (const [index, item] of items.entries()) {
            const held = found.get(keyId(item, keys));
            if (held && !sameItem(held, item)) report(index, 'skipped');
            else free.push(index);
          }
          const freeItems = free.map((index) => items[index]!);
          await writer.write(freeItems, (at, outcome) => report(free[at]!, outcome));
        },
      };
    },
  };
}

/**
 * Looks at the items that the unread records are about to replace. Each should be what some version of
 * its source item gives: an old image in those records, or the item as it is now.
 */
export async function checkBacklog(slice: LiveSlice, heads?: Head[]): Promise<void> {
  const { plan } = slice;
  const { hasOldImages, targetWasEmpty } = slice.state.live;
  const isEdited = plan.modulesDigest !== undefined && plan.modulesDigest !== (await modulesDigest(plan));
  if (!hasOldImages || !targetWasEmpty || isEdited) return;

  const target = plan.target!;
  const versions = await versionsInBacklog(slice, heads);
  if (!versions)
    return slice.warn(
      `The job was too far behind to check, on its resume, whether something else had written to table "${target.name}".`,
    );
  const found = await getBatches(slice.channel('target', 'read'), target.keys, versions.keys, true);
  const foreign = [...found.values()].filter((item) => !versions.digests.has(digestOfItem(item)));
  // A module may give another result each time, and a rejected change leaves an older version behind.
  const mayBeOwn = Object.keys(plan.modules).length > 0 || slice.result?.rejectsFile !== undefined;
  if (foreign.length > (mayBeOwn ? FEW_REPAIRS : 0))
    throw new JobError(
      'TargetTaken',
      `Table "${target.name}" has at least ${counted(foreign.length)} that this job did not write, such as ${describeKey(foreign[0]!, target.keys)}. Something else has written there, and going on would revert that. If you still need the copy, start a new job with another target.`,
    );
  if (found.size > 0 && !(await hasItems(slice, 'table')))
    throw new JobError(
      'TargetTaken',
      `Table "${plan.table.name}" was emptied while this job was not running, and going on would empty "${target.name}" too, which may be in use by now. If that is wanted, clear it and start a new job.`,
    );
  const differences = foreign.map((actual): Difference => ({ kind: 'changed', actual }));
  await keepReplaced(slice, 'replaced', differences);
}

function digestOfItem(item: Item): string {
  return digestOf(canonical({ M: item }));
}

/**
 * For a sample of the items that have unread records: their keys in the target, and a digest of every version
 * that this job may have written there. Nothing, if time runs out.
 */
async function versionsInBacklog(
  slice: LiveSlice,
  heads?: Head[],
): Promise<{ keys: Item[]; digests: Set<string> } | undefined> {
  const { table, target = table, size } = slice.plan;
  const { clock } = slice.handle('table').retry;
  const times = followTimes(slice.host);
  const reader = new StreamReader(
    streamOf(slice, slice.state.live.streamArn!),
    clock,
    structuredClone(heads),
  );
  const expected = await expectedItems(slice);
  const sampleSize = Math.min(SAMPLE.items, SAMPLE.bytes / size.bytesPerItem);
  const startedAt = nowOf(slice);

  const sourceKeys = new Map<string, Item>();
  const targetKeys = new Map<string, Item>();
  const digests = new Set<string>();
  const addVersion = async (version?: Item): Promise<void> => {
    for (const item of await expected(version)) {
      digests.add(digestOfItem(item));
      if (targetKeys.size < sampleSize) targetKeys.set(keyId(item, target.keys), keyOf(item, target.keys));
    }
  };
  /** Adds the versions in the records up to `time`, for at most `maxKeys` keys. Returns false if time runs out. */
  const readUntil = async (time: number, maxKeys: number, thorough: boolean): Promise<boolean> => {
    while (nowOf(slice) - startedAt < MAX_CHECK_MS) {
      for await (const records of reader.round({ limit: MAX_RECORDS, thorough })) {
        for (const { dynamodb } of records) {
          const id = keyId(dynamodb!.Keys!, table.keys);
          if (sourceKeys.size < maxKeys) sourceKeys.set(id, dynamodb!.Keys!);
          if (sourceKeys.has(id)) await addVersion(dynamodb!.OldImage);
        }
      }
      if (readUpTo(reader.heads, nowOf(slice)) >= time) return true;
      if (reader.atTip || reader.awaitsChildren) await clock.sleep(times.poll, slice.signal);
    }
    return false;
  };

  reader.refuseExpired();
  if (!(await readUntil(startedAt, sampleSize, false))) return undefined;
  if (sourceKeys.size === 0) return { keys: [], digests };
  const current = await getBatches(
    slice.channel('table', 'read'),
    table.keys,
    [...sourceKeys.values()],
    true,
  );
  for (const item of current.values()) await addVersion(item);
  // A version that was replaced just before that read is in a record that may only now arrive.
  if (!(await readUntil(nowOf(slice) + times.settle, 0, true))) return undefined;
  return { keys: [...targetKeys.values()], digests };
}
