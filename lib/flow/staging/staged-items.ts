/** Reads back, a bucket to a segment, what the pass before has staged. */
import { unpackLines } from '../../files/storage/buffers';
import { type Item, keyOf } from '../../items/item';
import { encodeItem } from '../../items/typed-json';
import type { Layout } from '../../job/record';
import type { Context, EndedPass, Slice } from '../context';
import { partsOf } from '../parts';
import type { Source } from '../pass';
import { type Piece, linePages } from './lines';
import { bucketFolder } from './stage-by-key';
import { fromStagedLine } from './staged-line';

export function stagedLayout({ plan }: Context, buckets: number, previous?: EndedPass): Layout {
  const concurrency = Math.min(buckets, plan.layout.concurrency);
  return { total: buckets, segments: buckets, concurrency, expectedItems: previous?.counts.matched };
}

/** The parts of this segment's bucket, in the order of the input. */
export async function stagedPieces(slice: Slice): Promise<Piece[]> {
  const parts = await partsOf(slice, bucketFolder(slice, slice.index), slice.pass.previous!);
  return parts.map(({ location }) => {
    return () => unpackLines(slice.files, location);
  });
}

export function stagedItems(job: Context, buckets: number, { backwards = false }): Source<Item> {
  return {
    layout: (previous) => stagedLayout(job, buckets, previous),
    async *pages(slice) {
      const inOrder = await stagedPieces(slice);
      const pieces = backwards ? inOrder.reverse().map(reversed) : inOrder;
      yield* linePages(slice, pieces, fromStagedLine);
    },
    originOf: (item) => ({ key: encodeItem(keyOf(item, job.plan.table.keys)) }),
  };
}

function reversed(load: Piece): Piece {
  return async () => (await load()).reverse();
}
