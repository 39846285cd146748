import { firstHeads, nextHeads } from '../../../../lib/operations/copy/live/shards';
import { seeded } from '../../../support/random';

test('every shard is read once and after its parent, however late the listings are', () => {
  for (let seed = 0; seed < 300; seed++) {
    const random = seeded(seed);
    const shards = [{ id: '0' }, { id: '1' }];
    const [begun, finished] = [['0', '1'], new Set()];
    let heads = firstHeads(shards, 0);
    for (let now = 0; now < 120; now++) {
      const open = shards.filter(({ closed }) => !closed);
      if (now < 40 && random() < 0.4) {
        const parent = Object.assign(open[Math.floor(random() * open.length)], { closed: true });
        for (let n = random() < 0.5 ? 1 : 2; n > 0; n--)
          shards.push({ id: String(shards.length), parent: parent.id, shownAt: now + random() * 6 });
      }
      // Shards expire oldest first, long after they and their children were begun.
      const oldest = shards.find(({ expired }) => !expired);
      const children = shards.filter(({ parent }) => parent === oldest.id);
      if (finished.has(oldest.id) && children.every(({ id }) => begun.includes(id)))
        oldest.expired = random() < 0.3;

      const before = heads.filter(({ heldAt }) => heldAt === undefined).map(({ id }) => id);
      heads = nextHeads(
        heads,
        shards.filter(({ shownAt = 0, expired }) => shownAt <= now && !expired),
        now,
      );
      for (const head of heads.filter(({ heldAt }) => heldAt === undefined)) {
        if (!before.includes(head.id)) {
          if (!finished.has(shards[head.id].parent))
            throw new Error(`Seed ${seed}: shard ${head.id} is early`);
          begun.push(head.id);
        }
        if (shards[head.id].closed && !head.doneAt && random() < 0.6) {
          head.doneAt = now + 1;
          finished.add(head.id);
        }
      }
    }
    const ids = (some) => some.map(({ id }) => id).sort();
    expect([seed, begun.sort(), ids(heads)]).toEqual([
      seed,
      ids(shards),
      ids(shards.filter(({ closed }) => !closed)),
    ]);
  }
});

test('a shard whose parent is never listed is read in the end', () => {
  const listed = [{ id: 'a' }, { id: 'c', parent: 'b' }];
  const waiting = nextHeads([{ id: 'a', at: 5 }], listed, 10);
  expect(nextHeads(waiting, listed, 20)[1]).toEqual({ id: 'c', at: 5, heldAt: 10 });
  expect(nextHeads(waiting, listed, 700_000)[1]).toEqual({ id: 'c', at: 5 });
});
