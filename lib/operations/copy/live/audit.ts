/**
 * The audit compares the two tables once, in the follower's idle time. What it repairs then need not be
 * repaired in the cut-over, while the application waits. It repairs only at its end, when it knows that the
 * differences are few.
 */
import { keepsKeys, notFromSource } from '../../../compare/differences';
import { type Difference, compareWithTarget } from '../../../compare/look-up';
import { getBatches } from '../../../dynamodb/calls/batch-get';
import { readPage } from '../../../dynamodb/calls/scan';
import { followTimes } from '../../../flow/follow-times';
import type { Page } from '../../../flow/pass';
import { type Item, keyId, keyOf } from '../../../items/item';
import { fromTypedJson, toTypedJson } from '../../../items/typed-json';
import { cutoverOf } from '../../../job/cutover';
import type { TableRole } from '../../../job/record';
import { scanOptions, targetScanOptions } from '../../../read/options';
import { planRead } from '../../../read/read-plan';
import type { DirtyKey, StreamReading } from './changes';
import type { Mapping } from './expected';
import { refuseTakenTarget } from './ownership';
import { FEW_REPAIRS, areFewRepairs, keepReplaced } from './repairs';

/** Changes wait while a page is compared, so pages are small. */
const MAX_PAGE = { items: 200, bytes: 500_000 };

export interface Audit {
  /** The table that it is going through. None once it has ended. */
  role?: TableRole;
  cursor?: string;
  /** How many of the source's items it has looked at. */
  compared?: number;
  /** The items of each table that it will repair. Keys are in typed JSON. */
  wrong?: { role: TableRole; key: string }[];
  /** It has ended with too many differences, and repaired none. */
  gaveUp?: boolean;
}

type AuditSlice = StreamReading['slice'];

/** An item of the source that the target does not match, or an item of the target that has no source. */
interface Mismatch {
  item: Item;
  differences: Difference[];
}

/** Whether the audit has ended. */
export function isAudited(audit?: Audit): boolean {
  return audit !== undefined && audit.role === undefined;
}

/** Compares one page, and moves the reading's audit on. */
export async function* auditPage(reading: StreamReading, expected: Mapping): AsyncIterable<Page<DirtyKey>> {
  const { slice, position } = reading;
  const { role = 'table', cursor, compared = 0, wrong = [] } = position.audit ?? {};
  const { keys } = slice.plan[role]!;
  const { items, next } = await scanPage(slice, role, cursor);
  const differing = await mismatches(slice, expected, role, items);
  const suspects = new Map(differing.map(({ item }) => [keyId(item, keys), item]));

  // Most differences are only changes that the follower has yet to apply, so it applies those first.
  const settledAt = reading.now() + followTimes(slice.host).settle;
  while (suspects.size > 0) {
    const isSettled = reading.now() >= settledAt;
    yield* reading.round(isSettled, (records) => {
      for (const { dynamodb } of records) suspects.delete(keyId(dynamodb!.Keys!, keys));
    });
    if (cutoverOf(slice)?.status === 'running') return;
    if (isSettled && reading.readUpTo() >= settledAt) break;
    if (reading.reader.atTip && suspects.size > 0) yield await reading.nap();
  }

  const found = [...suspects.values()].map((item) => ({ role, key: toTypedJson(keyOf(item, keys)) }));
  const soFar = { compared: compared + (role === 'table' ? items.length : 0), wrong: [...wrong, ...found] };
  const checksTargetNext = role === 'table' && slice.state.live.targetWasEmpty && keepsKeys(slice);
  let entries: DirtyKey[] | undefined = [];
  if (soFar.wrong.length > FEW_REPAIRS) entries = undefined;
  else if (next) position.audit = { ...soFar, role, cursor: next };
  else if (checksTargetNext) position.audit = { ...soFar, role: 'target' };
  else {
    entries = await keysToRepair(slice, expected, soFar);
    position.audit = {};
  }
  if (!entries) {
    position.audit = { gaveUp: true };
    slice.warn(
      `Table "${slice.plan.target!.name}" differs from what this job wrote there by more than a follower mends, and was left as it is. Does something else write to it? A full cut-over will list the differences.`,
    );
  }
  yield reading.page(entries ?? []);
}

async function scanPage(
  slice: AuditSlice,
  role: TableRole,
  cursor?: string,
): Promise<{ items: Item[]; next?: string }> {
  const { input } = planRead(role === 'target' ? targetScanOptions(slice) : scanOptions(slice));
  const Limit = Math.ceil(
    Math.min(MAX_PAGE.items, MAX_PAGE.bytes / slice.plan.size.bytesPerItem, slice.pageSize()),
  );
  const ExclusiveStartKey = cursor ? fromTypedJson(cursor) : undefined;
  const { Items = [], LastEvaluatedKey } = await readPage(
    slice.channel(role, 'read'),
    { ...input, Limit, ExclusiveStartKey },
    1,
  );
  return { items: Items, next: LastEvaluatedKey && toTypedJson(LastEvaluatedKey) };
}

async function mismatches(
  slice: AuditSlice,
  expected: Mapping,
  role: TableRole,
  items: Item[],
): Promise<Mismatch[]> {
  if (role === 'target') {
    const extras = await notFromSource(slice, items);
    return extras.map((item) => ({ item, differences: [{ kind: 'extra', actual: item }] }));
  }
  const origins = new Map<Item, Item>();
  for (const item of items) for (const made of await expected(item)) origins.set(made, item);
  const differences: Difference[] = [];
  for await (const group of compareWithTarget(slice, [...origins.keys()]))
    differences.push(...group.differences);
  return items
    .map((item) => ({ item, differences: differences.filter((one) => origins.get(one.expected!) === item) }))
    .filter((mismatch) => mismatch.differences.length > 0);
}

/** Looks at the wrong items once more. Nothing, if repairing them is more than a follower may do. */
async function keysToRepair(
  slice: AuditSlice,
  expected: Mapping,
  { wrong = [], compared = 0 }: Audit,
): Promise<DirtyKey[] | undefined> {
  const entries: DirtyKey[] = [];
  const differences: Difference[] = [];
  if (wrong.length === 0) return entries;
  for (const role of ['table', 'target'] as const) {
    const { keys } = slice.plan[role]!;
    const wanted = wrong.filter((one) => one.role === role).map(({ key }) => fromTypedJson(key));
    const items = await getBatches(slice.channel(role, 'read'), keys, wanted, true);
    for (const { item, differences: ofItem } of await mismatches(slice, expected, role, [
      ...items.values(),
    ])) {
      const current = role === 'table' ? item : undefined;
      entries.push({ key: keyOf(item, keys), olds: [], current, audited: true });
      differences.push(...ofItem);
    }
  }
  const count = (kind: Difference['kind']): number => differences.filter((one) => one.kind === kind).length;
  const repairs = { missing: count('missing'), changed: count('changed'), extra: count('extra') };
  if (!areFewRepairs(slice.plan, repairs, compared)) return undefined;
  await refuseTakenTarget(slice);
  await keepReplaced(slice, 'mended', differences);
  return entries;
}
