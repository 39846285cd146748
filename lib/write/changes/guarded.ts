/** Reads each item, decides, and writes on condition that the item is still as it was read. */
import { getBatches } from '../../dynamodb/calls/batch-get';
import { inGroups } from '../../dynamodb/calls/look-up';
import type { Channel } from '../../dynamodb/pacing/channel';
import { allOf } from '../../expressions/syntax/condition';
import type { Slice } from '../../flow/context';
import { type Item, attribute, canonical, keyId, pick, sameItem } from '../../items/item';
import { Rejection } from '../../job/errors';
import { type Apply, type Change, type KeyDecision, type Pending, outcomeOf } from './change';
import { decideAll, rejectionOf } from './decide';
import { type Rule, lastWins, whenCounted } from './rule';
import type { Send } from './send';
import { unchanged } from './unchanged';

const MAX_TRIES = 8;
/** Where a transform may give many items one key, the job's own workers get in each other's way. */
const MAX_TRIES_AT_SHARED_KEYS = 100;
const MAX_PAUSE_MS = 200;

/**
 * No condition can notice an attribute that is added between the read and the write of a whole item. It is
 * overwritten, and the reply shows that. `ifOverwritten` says what follows: the true item is put back at
 * once, or the write stands, since `send` keeps the true item in a journal.
 */
export function guardedWriter<Value>(
  slice: Slice,
  rule: Rule<Value>,
  send: Send,
  ifOverwritten: 'put back' | 'journaled',
): Apply<Value> {
  const { keys } = slice.plan[rule.role]!;
  const channel = (): Channel => slice.channel(rule.role, 'read');
  const keyOf = ({ value }: Pending<Value>): Item => rule.keyOf(value);
  const trustsScan = rule.writes.how === 'trusting the scan';
  const sharesKeys = whenCounted(rule.sharedKeys) === 'always' && lastWins(rule.sharedKeys);
  const maxTries = sharesKeys ? MAX_TRIES_AT_SHARED_KEYS : MAX_TRIES;
  const unanswered = new Map<Value, Change>();

  /** Returns the values whose condition failed. `lastSeen` has the item that each value's previous try was based on. */
  const tryOnce = async (
    pending: Pending<Value>[],
    lastSeen: Map<Value, Item>,
    found: Map<string, Item> | undefined,
  ): Promise<Pending<Value>[]> => {
    const foundItems = [...(found?.values() ?? [])];
    const likelyNames = [...new Set(foundItems.flatMap((item) => Object.keys(item)))];
    const changes = await decideAll(slice, rule, pending, async (value): Promise<KeyDecision> => {
      const current = found ? found.get(keyId(rule.keyOf(value), keys)) : rule.keyOf(value);
      // A write that had no answer may have been applied, and the item changed again since.
      const lost = unanswered.get(value);
      const mayHaveLanded = trustsScan && lost && current && showsPart(current, lost);
      if (mayHaveLanded && (await isSettled(rule, value, current))) return 'written';
      const change = await rule.decide(value, current);
      if (typeof change === 'string') return change;
      if (!trustsScan && current && change.after && sameItem(current, change.after)) return 'written';
      // The last condition failed though nothing has changed: some emulators cannot compare maps and lists.
      const earlier = lastSeen.get(value);
      const byMember = Boolean(current && earlier && isAlike(current, earlier, change));
      if (current) lastSeen.set(value, current);
      return {
        ...change,
        condition: allOf(unchanged(change, keys, likelyNames, byMember), change.condition),
      };
    });

    const conflicts: Pending<Value>[] = [];
    const repairs: Change[] = [];
    await send([...changes.keys()], (change, reply, old) => {
      const one = changes.get(change)!;
      if (reply === 'condition failed') conflicts.push(one);
      else if (reply !== 'applied') {
        if (!(reply instanceof Rejection)) unanswered.set(one.value, change);
        one.report(reply);
      } else if (ifOverwritten === 'journaled' || !old || sameItem(old, change.before!))
        one.report(outcomeOf(change));
      else {
        const repair = { key: old, before: change.after, after: old };
        repairs.push({ ...repair, condition: unchanged(repair, keys, [], true) });
        one.report('changed since');
      }
    });
    if (repairs.length > 0) await send(repairs, () => {});
    return conflicts;
  };

  /** Without `found`, the first try takes each value for the item that the table holds. */
  const writeGroup = async (pending: Pending<Value>[], found?: Map<string, Item>): Promise<void> => {
    const lastSeen = new Map<Value, Item>();
    unanswered.clear();
    let conflicts = await tryOnce(pending, lastSeen, found);
    for (let tries = 1; conflicts.length > 0 && tries < maxTries; tries++) {
      if (tries >= MAX_TRIES / 2 && sharesKeys) await pause(slice);
      const wanted = conflicts.map(keyOf);
      conflicts = await tryOnce(conflicts, lastSeen, await getBatches(channel(), keys, wanted, true));
    }
    const cause = sharesKeys ? ', perhaps because other items get the same key' : '';
    const why = `it was changed ${maxTries} times between a read and a write${cause}`;
    for (const one of conflicts) one.report(rejectionOf(slice, rule, one.value, why));
  };

  return async (pending) => {
    if (trustsScan) return writeGroup(pending);
    const groups = inGroups(pending, { channel: channel(), keys, keyOf, consistent: true });
    for await (const { values, found } of groups) await writeGroup(values, found);
  };
}

/** Workers that want one key take turns, if each waits for a different time. */
function pause(slice: Slice): Promise<void> {
  const { clock, random } = slice.handle('table').retry;
  return clock.sleep(random() * MAX_PAUSE_MS, slice.signal);
}

/** Whether two items agree in all that the change depends on. */
function isAlike(a: Item, b: Item, { guarded }: Change): boolean {
  const names = guarded?.map(([name]) => name);
  return names ? sameItem(pick(a, names), pick(b, names)) : sameItem(a, b);
}

/** Whether some attribute has the value that a change gave it, though others may have been written since. */
function showsPart(current: Item, { after, names = [] }: Change): boolean {
  return names.some((name) => canonical(attribute(current, name)) === canonical(attribute(after!, name)));
}

/** Whether no further write would be made for this item. */
async function isSettled<Value>(rule: Rule<Value>, value: Value, current: Item): Promise<boolean> {
  try {
    return typeof (await rule.decide(value, current)) === 'string';
  } catch (error) {
    if (error instanceof Rejection) return true;
    throw error;
  }
}
