/** Gives the first items that a job with the same `where` and `index` would act on. */
import { checkExpressions } from '../checks/expressions';
import { readPage } from '../dynamodb/calls/scan';
import { budgetOf } from '../dynamodb/pacing/budget-rules';
import { contextOf, unbudgeted } from '../engine/context';
import { describeTables } from '../engine/describe-tables';
import { chooseLayout } from '../engine/layout';
import { fingerprintOf } from '../engine/plan';
import type { Runtime } from '../engine/runtime';
import { matches } from '../expressions/evaluate';
import { filterRejection } from '../expressions/evaluate/uncomputable';
import { allOf } from '../expressions/syntax/condition';
import type { Context } from '../flow/context';
import { type Item, READ_UNIT_BYTES, keyId, keyOf } from '../items/item';
import { decodeItem, encodeItem } from '../items/typed-json';
import { JobError } from '../job/errors';
import { FIND_LIMIT, type FindRequest, type Found } from '../job/look';
import { emptyTally } from '../job/record';
import { itemsBehind } from '../read/index-entries';
import { scanOptions, whereOf } from '../read/options';
import { planRead } from '../read/read-plan';
import { READING_MS } from './in-time';

/** Lambda answers with 6 MB at most, and escapes the body once more. One item alone takes up to 3 MB. */
const MAX_REPLY_BYTES = 2_000_000;
/** A third of what one partition serves, unless a job's share of the table's capacity is less. */
const MAX_UNITS_PER_SECOND = 1000;
const PAGE = { firstItems: 25, mostItems: 2000, growth: 4, seconds: 0.5 };
/** How many items are fetched at once for the entries of an index. */
const FETCHED_AT_ONCE = 10;

/** What `next` holds. `now()` keeps its meaning from one answer to the next. */
interface PageToken {
  createdAt: string;
  after?: Item;
}

/** One entry or page further. `after` is absent at the end. */
interface Step {
  match?: Item;
  after?: Item;
  scanned?: number;
}

export async function find(runtime: Runtime, asked: FindRequest): Promise<Found> {
  const { clock } = runtime.retry;
  const { limit = FIND_LIMIT.usual, next, ...selection } = asked;
  const search = fingerprintOf([selection.table, selection.where, selection.index]);
  const { createdAt, after: start }: PageToken =
    next === undefined ? { createdAt: new Date(clock.now()).toISOString() } : parseToken(next, search);

  // An export is the job that reads whole items, and changes nothing.
  const request = { operation: 'export', file: '', ...selection } as const;
  const tables = await describeTables(runtime, request);
  const size = { items: 0, bytesPerItem: READ_UNIT_BYTES, exact: false };
  const layout = chooseLayout(request, { ...tables, size }, runtime.host);
  const warnings = new Set<string>();
  const job = contextOf(
    runtime,
    { id: 'find', createdAt, request, plan: { ...tables, size, layout, modules: {}, state: undefined } },
    unbudgeted(runtime.retry, emptyTally(), warnings),
  );
  if (!start) await checkExpressions(job);

  const items: Found['items'] = [];
  const until = clock.now() + READING_MS;
  let after = start;
  let scanned = 0;
  let bytes = 0;
  for await (const step of steps(runtime, job, start, limit)) {
    scanned += step.scanned ?? 0;
    if (step.match) {
      const item = encodeItem(step.match);
      bytes += Buffer.byteLength(JSON.stringify(item));
      if (bytes > MAX_REPLY_BYTES && items.length > 0) break;
      items.push(item);
    }
    after = step.after;
    if (items.length >= limit || (!step.match && clock.now() >= until)) break;
  }
  return {
    items,
    keys: tables.table.keys,
    scanned,
    complete: !after,
    next: after && writeToken(search, createdAt, after),
    warnings: warnings.size > 0 ? [...warnings] : undefined,
  };
}

/** One request at a time, and none before its result is wanted. */
async function* steps(
  { retry }: Runtime,
  job: Context,
  start: Item | undefined,
  limit: number,
): AsyncGenerator<Step> {
  const { table } = job.plan;
  const channel = job.channel('table', 'read');
  const indexKeys = table.indexes.find(({ name }) => name === job.request.index)?.keys;
  const { input, kept } = planRead(
    scanOptions(job),
    indexKeys?.map(({ name }) => name),
  );
  const positionOf = (entry: Item): Item => keyOf(entry, [...table.keys, ...(indexKeys ?? [])]);
  // An index's entry may be stale, so the item behind it is held against the whole filter.
  const filter = indexKeys ? allOf(whereOf(job)) : allOf(...kept);
  let hasWarned = false;
  const isMatch = (item: Item): boolean => {
    if (matches(filter, item)) return true;
    const rejection = hasWarned ? undefined : filterRejection(filter, item, table);
    if (rejection) job.warn(`Items that a job would reject are left out. ${rejection.message}`);
    hasWarned ||= rejection !== undefined;
    return false;
  };
  const rate = Math.min(MAX_UNITS_PER_SECOND, budgetOf(job.request, table, 'read')?.units ?? Infinity);
  const startedAt = retry.clock.now();
  const unitsBefore = channel.consumedUnits;
  const keepToRate = (): Promise<void> => {
    const dueAt = startedAt + (1000 * (channel.consumedUnits - unitsBefore)) / rate;
    return retry.clock.sleep(Math.max(0, Math.min(READING_MS, dueAt - retry.clock.now())), retry.signal);
  };

  // One more than the limit, so that a table with just that many items is seen to end.
  let Limit = Math.min(PAGE.firstItems, limit + 1);
  let cursor = start;
  for (;;) {
    const page = await readPage(channel, { ...input, Limit, ExclusiveStartKey: cursor }, 1);
    const { Items: entries = [], LastEvaluatedKey: end, ConsumedCapacity: consumed } = page;
    let scanned = page.ScannedCount;
    for (let from = 0; from < entries.length; from += FETCHED_AT_ONCE) {
      const some = entries.slice(from, from + FETCHED_AT_ONCE);
      const fetched = indexKeys ? await itemsBehind(channel, table, some, true) : [];
      const current = new Map(fetched.map((item) => [keyId(item, table.keys), item]));
      for (const entry of some) {
        const item = indexKeys ? current.get(keyId(entry, table.keys)) : entry;
        const match = item && isMatch(item) ? item : undefined;
        yield { match, after: entry === entries.at(-1) ? end : positionOf(entry), scanned };
        scanned = 0;
      }
      if (indexKeys) {
        await keepToRate();
        if (from + FETCHED_AT_ONCE < entries.length) yield { after: positionOf(some.at(-1)!) };
      }
    }
    if (end) await keepToRate();
    yield { after: end, scanned };
    if (!end) return;
    cursor = end;
    const growth = Math.min(PAGE.growth, (rate * PAGE.seconds) / (consumed?.CapacityUnits || 1));
    Limit = Math.ceil(Math.min(PAGE.mostItems, Limit * growth));
  }
}

function writeToken(search: string, createdAt: string, after: Item): string {
  return Buffer.from(JSON.stringify([search, createdAt, encodeItem(after)])).toString('base64url');
}

function parseToken(next: string, search: string): PageToken {
  try {
    const [itsSearch, createdAt, after] = JSON.parse(Buffer.from(next, 'base64url').toString()) as string[];
    if (itsSearch === search)
      return { createdAt: new Date(createdAt!).toISOString(), after: decodeItem(after) };
  } catch {
    // A broken token is refused like one from another search.
  }
  throw new JobError(
    'InvalidRequest',
    '"next" must be the value from the answer before, sent with the same "table", "where" and "index".',
  );
}
