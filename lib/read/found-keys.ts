/**
 * An update that writes a key of the index that it reads moves items about in that index, so one sweep
 * would meet some of them again. It lists the keys in one pass, and works through the list in the next.
 */
import { parseUpdate } from '../expressions/syntax/update';
import type { Context } from '../flow/context';
import { type PassStage, type Source, pass } from '../flow/pass';
import { bucketsFor, stagedByKey } from '../flow/staging/stage-by-key';
import type { Item } from '../items/item';
import { rechecked } from './index-entries';
import { indexOf, splitFilter } from './index-filter';
import { listedItems } from './key-list';
import { filterOf, indexedKeys, items } from './table';

/** A bucket of keys is held whole, to drop the repeated ones. */
const KEYS_PER_BUCKET = 20_000;
const KEY_BYTES = 50;

/** The items to change in place, and the pass that must come first, if any. */
export function itemsOnce(job: Context): { first?: PassStage; from: Source<Item> } {
  const { request, plan } = job;
  const index = indexOf(request, plan.table);
  const targets = request.update && parseUpdate(request.update, job.createdAt).map(({ target }) => target[0]);
  // What a transform writes is not known beforehand.
  const mayMove = index?.keys.some(({ name }) => !targets || targets.includes(name));
  if (!index || !mayMove || request.dryRun) return { from: items(job) };

  const split = splitFilter(filterOf(job), index, plan.table, true);
  // Nothing says how many items a Query will find.
  const bytes = split.isQuery ? Infinity : plan.size.items * KEY_BYTES;
  const wanted = Math.max(plan.layout.concurrency, Math.ceil(plan.size.items / KEYS_PER_BUCKET));
  const buckets = bucketsFor(job, bytes, wanted);
  const listed = listedItems(job, { buckets });
  return {
    first: pass('find keys', { from: indexedKeys(job), to: stagedByKey(job, buckets), counted: [] }),
    from: {
      ...listed,
      rejectionOf: items(job).rejectionOf,
      async *pages(slice) {
        const consistent = { ...slice, request: { ...slice.request, consistentRead: true } };
        for await (const page of listed.pages(consistent)) yield rechecked(page, split, index, plan.table);
      },
    },
  };
}
