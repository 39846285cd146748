import { MAX_BATCH_WRITES } from '../dynamodb/calls/batch-write';
import { MAX_PAGE_ITEMS } from '../dynamodb/calls/scan';

/** A page should take about this long, which is how much work a crash repeats. */
const PAGE_SECONDS = 1;

export function firstPageSize(itemsPerSecond: number): number {
  return Math.max(1, PAGE_SECONDS * itemsPerSecond);
}

/** The size to go on with, after a page of `entries` took `milliseconds`. It at most doubles. */
export function nextPageSize(size: number, entries: number, milliseconds: number): number {
  const managed = (1000 * PAGE_SECONDS * entries) / Math.max(1, milliseconds);
  return Math.max(1, Math.min(MAX_PAGE_ITEMS, managed, Math.max(size, 2 * entries)));
}

/** A page of several batches should not end in a nearly empty one. */
export function inWholeBatches(size: number): number {
  return size < 2 * MAX_BATCH_WRITES ? size : MAX_BATCH_WRITES * Math.round(size / MAX_BATCH_WRITES);
}
