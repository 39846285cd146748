/** Where a job stands in a stream: the shards that it is reading. Their ancestors are done, and need no entry. */
import type { Shard } from '../../../dynamodb/calls/stream';

/** A listing may lack a closed shard's children for a while. After this long, they are not waited for. */
const CHILD_WAIT_MS = 600_000;
/** Nothing says how many children a shard has. So this many listings must have shown one before no more are awaited. */
const LISTINGS_FOR_SIBLINGS = 4;

/** How far one shard has been read. Heads are stored, in cursors and in the job's state. */
export interface Head {
  id: string;
  /** The sequence number of the last record that was read. */
  after?: string;
  /** When that record was written. */
  afterAt?: number;
  /** No unread record of the shard is older. */
  at: number;
  /** When it was read to its end. It stays until its children are listed. */
  doneAt?: number;
  /** How many listings have shown a child of it since then. */
  listings?: number;
  /** When it was first listed without its parent. To read it would pass over the parent, so it waits. */
  heldAt?: number;
}

/** Begins with the open shards. One that has a child is closed, and so holds nothing from after the listing. */
export function firstHeads(listed: Shard[], at: number): Head[] {
  const parents = new Set(listed.map(({ parent }) => parent));
  return listed.filter(({ id }) => !parents.has(id)).map(({ id }) => ({ id, at }));
}

/** Adds each unread shard whose parent is done or has expired, and drops the finished heads whose children are listed. */
export function nextHeads(earlier: Head[], listed: Shard[], now: number): Head[] {
  const heads = earlier.filter(({ heldAt }) => heldAt === undefined);
  const before = new Map(earlier.map((head) => [head.id, head]));
  const parentOf = new Map(listed.map(({ id, parent }) => [id, parent]));
  const known = new Map(heads.map((head) => [head.id, head]));
  const done = new Set(heads.filter(({ doneAt }) => doneAt).map(({ id }) => id));
  // A head's ancestors are done too.
  for (const { id } of heads)
    for (let parent = parentOf.get(id); parent && !known.has(parent); parent = parentOf.get(parent))
      done.add(parent);

  const oldest = readUpTo(earlier, now);
  const fresh = listed.flatMap(({ id, parent }): Head[] => {
    if (known.has(id) || done.has(id)) return [];
    const head = { id, at: known.get(parent!)?.at ?? oldest };
    if (!parent || done.has(parent)) return [head];
    // The parent is still to be read.
    if (parentOf.has(parent) || known.has(parent)) return [];
    // The parent has expired, or the listing is out of step.
    const heldAt = before.get(id)?.heldAt ?? now;
    return [now - heldAt < CHILD_WAIT_MS ? { ...head, heldAt } : head];
  });
  const parents = new Set(parentOf.values());
  const kept = heads.flatMap((head) => {
    if (head.doneAt === undefined) return [head];
    if (!parents.has(head.id)) {
      const mayGetChild = parentOf.has(head.id) || isAwaited(head, now);
      return mayGetChild ? [head] : [];
    }
    const listings = (head.listings ?? 0) + 1;
    return listings < LISTINGS_FOR_SIBLINGS ? [{ ...head, listings }] : [];
  });
  return [...kept, ...fresh];
}

/** Whether the head waits for a listing to show more, and has nothing to read. */
export function isWaiting({ doneAt, heldAt }: Head): boolean {
  return doneAt !== undefined || heldAt !== undefined;
}

/** Whether unread records may lie in the shard, or in children that are not listed yet. */
export function isAwaited({ doneAt }: Head, now: number): boolean {
  return doneAt === undefined || now - doneAt < CHILD_WAIT_MS;
}

/** Every change from before this time has been read, as far as can be known. */
export function readUpTo(heads: Head[], now: number): number {
  return Math.min(now, ...heads.filter((head) => isAwaited(head, now)).map(({ at }) => at));
}
