/** A table as the source of a pass. */
import { type ReadInput, scanPages, spreadOrder } from '../dynamodb/calls/scan';
import { filterRejection } from '../expressions/evaluate/uncomputable';
import { allOf } from '../expressions/syntax/condition';
import { splitComputed } from '../expressions/syntax/split';
import type { Slice } from '../flow/context';
import type { Page, Source } from '../flow/pass';
import { digestOf } from '../items/digest';
import { type Item, keyId, keyOf } from '../items/item';
import { encodeItem, fromTypedJson, toTypedJson } from '../items/typed-json';
import type { Pass, TableRole } from '../job/record';
import type { KeyAttribute } from '../job/table';
import { Fetcher, mayMeet, rechecked } from './index-entries';
import { type Selection, isQuery, planRead } from './read-plan';

type ItemPage = Omit<Page<Item>, 'entries'> & { entries: Item[] };

export interface ScanOptions extends Selection {
  /** Which of the job's tables `table` is, and so whose budget pays. By default its own. */
  role?: TableRole;
  /** Into how many segments to divide the table, if not as the plan says. */
  totalSegments?: number;
  /** The items are written out as they are, so only their keys need decoding. */
  passedOn?: boolean;
}

/**
 * The items of a table that match a filter. If the filter names one partition key, this is a single Query.
 * Items that are found through an index are fetched from the table, unless `indexOnly` is set.
 */
export function scan(options: ScanOptions): Source<Item> {
  const { table, index, indexOnly, totalSegments } = options;
  const { computed } = splitComputed(options.where);
  const computedFilter = computed.length > 0 ? allOf(...computed) : undefined;
  return {
    layout() {
      if (isQuery(options)) return { total: 1, segments: 1, concurrency: 1, expectedItems: undefined };
      return totalSegments === undefined ? {} : { total: totalSegments };
    },
    pages: (slice, attributes) =>
      index && !indexOnly ? fetchedPages(slice, options) : filteredPages(slice, options, attributes),
    originOf: (item) => ({ key: encodeItem(keyOf(item, table.keys)) }),
    rejectionOf: computedFilter && ((item) => filterRejection(computedFilter, item, table)),
    shrinks: 'deleted',
  };
}

/** The keys that an index lists for a filter. The table is not read, so some may be stale or may not match. */
export function scanIndexKeys(options: ScanOptions): Source<Item> {
  return {
    ...scan(options),
    pages: (slice) => readPages(slice, planRead(options).input, options),
    rejectionOf: undefined,
  };
}

/** Which part of the key space a segment covers. Segments start in order, and this spreads them over it. */
export function positionOf(pass: Pass, index: number): number {
  return spreadOrder(pass.total)[index]!;
}

function pageOf(entries: Item[], keys: KeyAttribute[], scanned: number, cursor?: string): ItemPage {
  return { entries, scanned, cursor, idOf: (index) => digestOf(keyId(entries[index]!, keys)) };
}

/** Applies the parts of the filter that DynamoDB cannot test. */
async function* filteredPages(
  slice: Slice,
  options: ScanOptions,
  attributes?: string[],
): AsyncIterable<Page<Item>> {
  const { input, kept } = planRead(options, attributes);
  for await (const { entries, scanned, cursor } of readPages(slice, input, options)) {
    const matching = entries.filter((entry) => mayMeet(entry, kept));
    yield pageOf(matching, options.table.keys, scanned, cursor);
  }
}

/** Reads keys from an index, and then their items from the table. */
async function* fetchedPages(slice: Slice, options: ScanOptions): AsyncIterable<Page<Item>> {
  const { table } = options;
  const { input, indexFilter } = planRead(options);
  const fetcher = new Fetcher(slice);
  const pages = readPages(slice, input, { table }, () => fetcher.pageSize());
  for await (const { entries, scanned, cursor } of pages) {
    const found = await fetcher.fetch(entries);
    // An entry may outlive an item that this job has deleted and counted, so it must not count again.
    const gone = entries.length - found.length;
    yield rechecked(pageOf(found, table.keys, scanned - gone, cursor), indexFilter!);
  }
}

/** The pages of the slice's segment, as DynamoDB returns them. */
async function* readPages(
  slice: Slice,
  input: ReadInput,
  { table, role = 'table', passedOn }: Pick<ScanOptions, 'table' | 'role' | 'passedOn'>,
  pageSize = () => slice.pageSize(),
): AsyncIterable<ItemPage> {
  const segment = input.KeyConditionExpression
    ? {}
    : { Segment: positionOf(slice.pass, slice.index), TotalSegments: slice.pass.total };
  const keysOfBothTables = [...table.keys, ...(slice.plan.target?.keys ?? [])];
  const pages = scanPages(
    slice.channel(role, 'read'),
    { ...input, ...segment },
    {
      cursor: slice.cursor === undefined ? undefined : fromTypedJson(slice.cursor),
      bytesPerItem: slice.plan.size.bytesPerItem,
      pageSize,
      decodeOnly: passedOn ? keysOfBothTables.map(({ name }) => name) : undefined,
    },
  );
  for await (const { items, scanned, cursor } of pages)
    yield pageOf(items, table.keys, scanned, cursor && toTypedJson(cursor));
}
