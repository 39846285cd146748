/** Fetches the items behind many keys, without holding more of them at once than fit in memory. */
import { type Item, itemSize, keyId } from '../../items/item';
import type { KeyAttribute } from '../../job/table';
import type { Channel } from '../pacing/channel';
import { getBatches } from './batch-get';

/** A group ends once its items have this size. A process runs up to 40 workers on one heap. */
const GROUP_BYTES = 1_000_000;
/** Keys say nothing of their items' sizes. So a worker first asks for few, and for more while they prove small. */
const FIRST_STEP_KEYS = 2;
const STEP_GROWTH = 8;
const MAX_STEP_KEYS = 400;

/** How many keys each channel asks for next. */
const stepSizes = new WeakMap<Channel, number>();

export interface Group<Value> {
  values: Value[];
  /** The items that the table holds for them, by `keyId`. */
  found: Map<string, Item>;
}

export interface LookUp<Value> {
  channel: Channel;
  keys: KeyAttribute[];
  /** An item with the value's key. */
  keyOf: (value: Value) => Item;
  consistent: boolean;
}

/** Yields the values in order, in groups whose items have about a megabyte. Small items make one group. */
export async function* inGroups<Value>(
  values: Value[],
  { channel, keys, keyOf, consistent }: LookUp<Value>,
): AsyncIterable<Group<Value>> {
  let group: Group<Value> = { values: [], found: new Map() };
  let groupBytes = 0;
  for (let start = 0; start < values.length;) {
    const stepSize = stepSizes.get(channel) ?? FIRST_STEP_KEYS;
    const step = values.slice(start, start + stepSize);
    start += step.length;

    let stepBytes = 0;
    for (const item of (await getBatches(channel, keys, step.map(keyOf), consistent)).values()) {
      group.found.set(keyId(item, keys), item);
      stepBytes += itemSize(item);
    }
    group.values.push(...step);
    groupBytes += stepBytes;

    const fitting = Math.ceil((GROUP_BYTES * step.length) / stepBytes);
    const grown = Math.max(stepSize, STEP_GROWTH * step.length);
    stepSizes.set(channel, Math.min(fitting, grown, MAX_STEP_KEYS));

    if (groupBytes >= GROUP_BYTES || start === values.length) {
      yield group;
      group = { values: [], found: new Map() };
      groupBytes = 0;
    }
  }
}
