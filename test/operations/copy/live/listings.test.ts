import { nextHeads, readUpTo } from '../../../../lib/operations/copy/live/shards';

const parent = { id: 'parent' };
const [left, right] = ['left', 'right'].map((id) => ({ id, parent: 'parent' }));
const grandchild = { id: 'grandchild', parent: 'right' };
const finished = { id: 'parent', at: 1000, doneAt: 2000 };
const readable = (heads) => heads.filter(({ doneAt, heldAt }) => !doneAt && !heldAt).map(({ id }) => id);

describe('a listing that is out of step', () => {
  test('does not lose a shard that is listed later than its child', () => {
    const heads = nextHeads([finished], [parent, left, grandchild], 3000);
    expect(readable(heads)).toEqual(['left']);
    expect(readable(nextHeads(heads, [parent, left, right, grandchild], 4000))).toEqual(['left', 'right']);
  });

  test('has a shard read in the end if its parent never shows', () => {
    const heads = nextHeads([{ id: 'left', at: 1000 }], [left, grandchild], 3000);
    expect(readable(heads)).toEqual(['left']);
    expect(readable(nextHeads(heads, [left, grandchild], 700_000))).toEqual(['left', 'grandchild']);
  });

  test('keeps the lag for a few listings, in case a sibling is missing', () => {
    const list = (heads) => nextHeads(heads, [parent, left], 5000);
    const heads = list([finished]).map((head) => (head.id === 'left' ? { ...head, at: 5000 } : head));
    expect(readUpTo(list(list(heads)), 5000)).toBe(1000);
    expect(list(list(list(heads)))).toEqual([{ id: 'left', at: 5000 }]);
  });
});
