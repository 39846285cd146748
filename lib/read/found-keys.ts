/**
 * An update that writes a key of the index that it reads moves items about in that index, so one sweep
 * would meet some of them again. It lists the keys in one pass, and works through the list in the next.
 */
import type { Context } from '../flow/context';
import { type PassStage, type Source, pass } from '../flow/pass';
import { bucketsFor, stagedByKey } from '../flow/staging/stage-by-key';
import type { Item } from '../items/item';
import { rechecked } from './index-entries';
import { findIndex, splitFilter } from './index-filter';
import { listedItems } from './key-list';
import { type ScanOptions, scan, scanIndexKeys } from './scan';

/** A bucket of keys is held whole, to drop the repeated ones. */
const KEYS_PER_BUCKET = 20_000;
const KEY_BYTES = 50;

/**
 * The items to change in place, and the pass that must come first, if any.
 * `mayWrite` says whether the job could change an attribute.
 */
export function scanEachOnce(
  job: Context,
  options: ScanOptions,
  mayWrite: (attribute: string) => boolean,
): { first?: PassStage; from: Source<Item> } {
  const { table, where } = options;
  const index = findIndex(table, options.index, options.consistent);
  const direct = scan(options);
  if (!index?.keys.some(({ name }) => mayWrite(name))) return { from: direct };

  const { size, layout } = job.plan;
  const filter = splitFilter(where, index, table, true);
  // Nothing says how many items a Query will find.
  const bytes = filter.isQuery ? Infinity : size.items * KEY_BYTES;
  const wanted = Math.max(layout.concurrency, Math.ceil(size.items / KEYS_PER_BUCKET));
  const buckets = bucketsFor(job, bytes, wanted);
  const listed = listedItems(job, { buckets, consistent: true });
  return {
    first: pass('find keys', { from: scanIndexKeys(options), to: stagedByKey(job, buckets), counted: [] }),
    from: {
      ...listed,
      rejectionOf: direct.rejectionOf,
      async *pages(slice) {
        for await (const page of listed.pages(slice)) yield rechecked(page, filter);
      },
    },
  };
}
