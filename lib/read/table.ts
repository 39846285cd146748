import { readInput } from '../dynamodb/calls/read-input';
import { type ReadInput, readPage, scanPages, spreadOrder } from '../dynamodb/calls/scan';
import { fetchesItems } from '../dynamodb/pacing/budget-rules';
import { filterRejection } from '../expressions/evaluate/uncomputable';
import { type Condition, allOf, parseCondition } from '../expressions/syntax/condition';
import { splitComputed } from '../expressions/syntax/split';
import type { Asked, Context, Slice } from '../flow/context';
import type { Page, Source } from '../flow/pass';
import { takesSample } from '../flow/sample';
import { digestOf } from '../items/digest';
import { type Item, keyId, keyOf } from '../items/item';
import { encodeItem, fromTypedJson, toTypedJson } from '../items/typed-json';
import type { Pass, TableRole } from '../job/record';
import type { IndexInfo, KeyAttribute, TableInfo } from '../job/table';
import { Fetcher, itemsBehind, mayMeet, meets, rechecked } from './index-entries';
import { type Split, indexOf, membership, splitFilter } from './index-filter';

const FIRST_ITEMS = 25;

type ItemPage = Omit<Page<Item>, 'entries'> & { entries: Item[] };

export interface SourceOptions {
  role?: TableRole;
  /** Leaves the request's `where` out. */
  unfiltered?: boolean;
  /** The only attributes to fetch besides the keys. */
  attributes?: string[];
  /** Whatever the request says. */
  consistent?: boolean;
  /** The items go to the target as they are, so only their keys need decoding. */
  passedOn?: boolean;
}

/** The request's `where`, as it was written. */
export function filterOf({ request: { where }, createdAt }: Asked): Condition | undefined {
  return where === undefined ? undefined : parseCondition(where, createdAt);
}

/** What an item must meet for the job to act on it: the filter, and that it is in the request's index. */
export function whereOf(job: Asked & Partial<Pick<Context, 'plan'>>): Condition | undefined {
  const table = job.plan?.table;
  const index = table && indexOf(job.request, table);
  const needed = index ? membership(index, table) : [];
  return needed.length > 0 ? allOf(filterOf(job), ...needed) : filterOf(job);
}

export interface Read {
  /** The Scan or Query, less its segment. */
  input: ReadInput;
  /** The parts of the filter that are left to test on what it returns, or on the items behind that. */
  kept: Condition[];
  /** If it reads an index: which, and what is left of the filter. */
  through?: { index: IndexInfo; split: Split };
}

/** How a request reads its table. */
export function readOf(
  job: Asked,
  table: TableInfo,
  { role = 'table', unfiltered, attributes, consistent }: SourceOptions = {},
): Read {
  const { request } = job;
  const index = role === 'table' ? indexOf(request, table) : undefined;
  const where = unfiltered ? undefined : filterOf(job);
  const keys = table.keys.map(({ name }) => name);
  const ConsistentRead = consistent ?? request.consistentRead ?? !index?.global;
  if (!index) {
    const selection = { where, queryKeys: table.keys, attributes: attributes && [...keys, ...attributes] };
    return { input: { ConsistentRead, ...readInput(selection) }, kept: splitComputed(where).computed };
  }

  const fetches = fetchesItems(request);
  const split = splitFilter(where, index, table, fetches);
  const expressions = readInput({
    where: split.sent.length > 0 ? allOf(...split.sent) : undefined,
    queryKeys: split.isQuery ? index.keys : undefined,
    attributes: fetches ? [...keys, ...(attributes ?? [])] : undefined,
  });
  return {
    input: { IndexName: index.name, ConsistentRead, ...expressions },
    kept: split.kept,
    through: { index, split },
  };
}

function readFor(job: Context, options: SourceOptions): Read {
  return readOf(job, job.plan[options.role ?? 'table']!, options);
}

export function isQuery(job: Context, options: SourceOptions = {}): boolean {
  return readFor(job, options).input.KeyConditionExpression !== undefined;
}

/**
 * The items of a table that match the request's filter. Where that pins the partition key, it is one Query.
 * Through an index they are the table's own current items, except in a count.
 */
export function items(job: Context, options: SourceOptions = {}): Source<Item> {
  const table = job.plan[options.role ?? 'table']!;
  const { keys } = table;
  const { computed } = splitComputed(options.unfiltered ? undefined : filterOf(job));
  const workedOut = computed.length > 0 ? allOf(...computed) : undefined;
  return {
    layout() {
      if (isQuery(job, options)) return { total: 1, segments: 1, concurrency: 1, expectedItems: undefined };
      // A sample is of the source. Its items may lie anywhere in the target.
      return options.role === 'target' && takesSample(job.request) ? { total: job.plan.layout.segments } : {};
    },
    pages: (slice, attributes) => itemPages(slice, { ...options, attributes }),
    originOf: (item) => ({ key: encodeItem(keyOf(item, keys)) }),
    rejectionOf: workedOut && ((item) => filterRejection(workedOut, item, table)),
    shrinks: 'deleted',
  };
}

/** The keys that the request's index lists for its filter, with no look at the table. */
export function indexedKeys(job: Context): Source<Item> {
  return {
    ...items(job),
    pages: (slice) => readPages(slice, {}, () => slice.pageSize()),
    rejectionOf: undefined,
  };
}

/** Which part of the key space a segment covers. Segments start in order, and so are spread over it. */
export function positionOf(pass: Pass, index: number): number {
  return spreadOrder(pass.total)[index]!;
}

function pageOf(entries: Item[], keys: KeyAttribute[], scanned: number, cursor?: string): ItemPage {
  return { entries, scanned, cursor, idOf: (index) => digestOf(keyId(entries[index]!, keys)) };
}

function itemPages(slice: Slice, options: SourceOptions): AsyncIterable<Page<Item>> {
  const { through, kept } = readFor(slice, options);
  return through && fetchesItems(slice.request)
    ? fetchedPages(slice, through)
    : keptPages(slice, options, kept);
}

async function* keptPages(
  slice: Slice,
  options: SourceOptions,
  kept: Condition[],
): AsyncIterable<Page<Item>> {
  const { keys } = slice.plan[options.role ?? 'table']!;
  for await (const { entries, scanned, cursor } of readPages(slice, options, () => slice.pageSize())) {
    const left = entries.filter((entry) => mayMeet(entry, kept));
    yield pageOf(left, keys, scanned, cursor);
  }
}

async function* fetchedPages(
  slice: Slice,
  { index, split }: NonNullable<Read['through']>,
): AsyncIterable<Page<Item>> {
  const { table } = slice.plan;
  const fetcher = new Fetcher(slice);
  for await (const { entries, scanned, cursor } of readPages(slice, {}, () => fetcher.pageSize())) {
    const found = await fetcher.fetch(entries);
    // An entry may outlive an item that this job has deleted and counted, so it must not count again.
    const gone = entries.length - found.length;
    yield rechecked(pageOf(found, table.keys, scanned - gone, cursor), split, index, table);
  }
}

async function* readPages(
  slice: Slice,
  options: SourceOptions,
  pageSize: () => number,
): AsyncIterable<ItemPage> {
  const { input } = readFor(slice, options);
  const { keys } = slice.plan[options.role ?? 'table']!;
  const segment = input.KeyConditionExpression
    ? {}
    : { Segment: positionOf(slice.pass, slice.index), TotalSegments: slice.pass.total };
  const pages = scanPages(
    slice.channel(options.role ?? 'table', 'read'),
    { ...input, ...segment },
    {
      cursor: slice.cursor === undefined ? undefined : fromTypedJson(slice.cursor),
      bytesPerItem: slice.plan.size.bytesPerItem,
      pageSize,
      decodeOnly: options.passedOn
        ? [...keys, ...(slice.plan.target?.keys ?? [])].map(({ name }) => name)
        : undefined,
    },
  );
  for await (const { items, scanned, cursor } of pages)
    yield pageOf(items, keys, scanned, cursor && toTypedJson(cursor));
}

/** The first few of the items that the job will read. */
export async function firstItems(job: Context): Promise<Item[]> {
  const { request, plan } = job;
  const channel = job.channel('table', 'read');
  const { input, kept, through } = readFor(job, {});
  const segment = takesSample(request) && { Segment: 0, TotalSegments: plan.layout.total };
  const { Items = [] } = await readPage(channel, { ...input, ...segment, Limit: FIRST_ITEMS }, 1);
  if (!through) return Items.filter((item) => meets(item, kept));
  const where = whereOf(job);
  const found = await itemsBehind(channel, plan.table, Items, true);
  return found.filter((item) => meets(item, where ? [where] : []));
}
