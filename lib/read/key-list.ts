/** The items that `keys` lists. The whole list is read and checked in one pass, and worked through in the next. */
import { getBatches } from '../dynamodb/calls/batch-get';
import type { Context, Slice } from '../flow/context';
import { type Page, type PassStage, type Source, pass } from '../flow/pass';
import { linePages } from '../flow/staging/lines';
import { bucketsFor, stagedByKey } from '../flow/staging/stage-by-key';
import { stagedLayout, stagedPieces } from '../flow/staging/staged-items';
import { type Item, itemSize, keyId, keyOf } from '../items/item';
import { encodeItem, fromTypedJson } from '../items/typed-json';
import { JobError } from '../job/errors';
import { type FileOptions, type Input, checkInput, rows } from './file';
import { keysOfRows } from './row-keys';

/** A bucket of keys is held whole, to drop the repeated ones. These two limits keep it small. */
const MAX_LISTED_KEYS = 10_000_000;
const BYTES_PER_BUCKET = 1_000_000;
/** The items behind the keys may be large, so a page starts short, and grows as far as their sizes allow. */
const MAX_PAGE_BYTES = 1_000_000;
const FIRST_PAGE_KEYS = 4;
const MAX_PAGE_KEYS = 100;

export interface KeyList {
  input: Input;
  buckets: number;
}

export async function checkKeyList(job: Context, location: string, options: FileOptions): Promise<KeyList> {
  const input = await checkInput(job, location, options);
  const wanted = Math.max(job.plan.layout.concurrency, Math.ceil(input.bytes / BYTES_PER_BUCKET));
  return { input, buckets: bucketsFor(job, input.bytes, wanted) };
}

export function readKeys(job: Context, { input, buckets }: KeyList, options: FileOptions): PassStage {
  const file = rows(job, input, options);
  const refuseLongList = (keys: number): void => {
    if (keys <= MAX_LISTED_KEYS) return;
    throw new JobError(
      'FileTooLarge',
      `${input.location} lists more than ${MAX_LISTED_KEYS} keys. Split it over several jobs.`,
    );
  };
  const from: typeof file = {
    ...file,
    async *pages(slice) {
      let keys = 0;
      for await (const page of file.pages(slice)) {
        keys += page.scanned;
        refuseLongList(keys);
        yield page;
      }
    },
    end(ended) {
      refuseLongList(ended.counts.scanned);
      return file.end!(ended);
    },
  };
  return pass('read keys', {
    from,
    through: keysOfRows,
    to: stagedByKey(job, buckets),
    counted: ['rejected'],
  });
}

/** The items whose keys the pass before has staged. */
export function listedItems(
  job: Context,
  { buckets, consistent = true }: { buckets: number; consistent?: boolean },
): Source<Item> {
  return {
    layout: (previous) => stagedLayout(job, buckets, previous),
    pages: (slice) => listedPages(slice, consistent),
    originOf: (item) => ({ key: encodeItem(keyOf(item, job.plan.table.keys)) }),
  };
}

async function* listedPages(slice: Slice, consistent: boolean): AsyncIterable<Page<Item>> {
  const { keys } = slice.plan.table;
  const distinct = async (): Promise<string[]> => {
    const lines = new Map<string, string>();
    for (const load of await stagedPieces(slice)) {
      for (const line of await load()) lines.set(keyId(fromTypedJson(line), keys), line);
    }
    return [...lines.values()];
  };
  let keysThatFit = FIRST_PAGE_KEYS;
  const pageSize = (): number => Math.min(MAX_PAGE_KEYS, keysThatFit, slice.pageSize());
  for await (const page of linePages({ cursor: slice.cursor, pageSize }, [distinct], fromTypedJson)) {
    const found = await getBatches(slice.channel('table', 'read'), keys, page.entries, consistent);
    const bytes = [...found.values()].reduce((sum, item) => sum + itemSize(item), 0);
    keysThatFit = Math.ceil((MAX_PAGE_BYTES * page.entries.length) / bytes);
    yield { ...page, entries: page.entries.map((key) => found.get(keyId(key, keys))) };
  }
}
