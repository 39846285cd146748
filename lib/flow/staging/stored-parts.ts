import type { StoredFile } from '../../files/storage/storage';
import { partsOf } from '../parts';
import type { Source } from '../pass';

/** One entry: the list of the parts that the pass before wrote into the folder. */
export function allParts(folder: string): Source<StoredFile[]> {
  return {
    layout: () => ({ total: 1, segments: 1, concurrency: 1, expectedItems: undefined }),
    async *pages(slice) {
      yield { entries: [await partsOf(slice, folder, slice.pass.previous!)], scanned: 0 };
    },
  };
}
