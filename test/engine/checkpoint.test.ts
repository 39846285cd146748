import fc from 'fast-check';
import { systemClock } from '../../lib/aws/retry/clock';
import { Checkpoint, Superseded } from '../../lib/engine/checkpoint';
import { MemoryStore } from '../../lib/store/memory-store';

test('the rate is not misled by a page that is counted all at once', async () => {
  let now = 0;
  const checkpoint = await Checkpoint.claim(
    new MemoryStore(),
    { now: () => now },
    { jobId: 'job', passNumber: 1, index: 0 },
    0,
  );
  const rates = [];
  for (now = 50; now <= 30_000; now += 50) {
    if (now % 1000 === 50) checkpoint.counts.scanned += 100;
    await checkpoint.save();
    rates.push(checkpoint.record.itemsPerSecond);
  }
  expect(Math.max(...rates)).toBeLessThan(200);
  expect(Math.abs(rates.at(-1) - 100)).toBeLessThan(11);
});

test('however workers overlap, a checkpoint never moves back, and its count always matches its cursor', async () => {
  const id = { jobId: 'job', passNumber: 1, index: 0 };
  const moves = fc.array(
    fc.tuple(fc.nat(2), fc.constantFrom('claim', 'work', 'advance', 'save', 'saveTwice')),
    { maxLength: 80, size: 'max' },
  );
  await fc.assert(
    fc.asyncProperty(moves, async (steps) => {
      const [store, workers] = [new MemoryStore(), []];
      let [latest, furthest] = [undefined, 0];
      for (const [n, move] of steps) {
        if (move === 'claim' || !workers[n]) {
          const checkpoint = await Checkpoint.claim(store, systemClock, id, 0);
          latest = workers[n] = { checkpoint, at: Number(checkpoint.record.cursor ?? 0) };
        }
        const worker = workers[n];
        if (move === 'work')
          [worker.at, worker.checkpoint.counts.written] = [
            worker.at + 1,
            worker.checkpoint.counts.written + 1,
          ];
        if (move === 'advance') worker.checkpoint.advance(String(worker.at));
        if (move.startsWith('save')) {
          const saving = Promise.all([
            worker.checkpoint.save(),
            move === 'saveTwice' && worker.checkpoint.save(),
          ]);
          expect(
            await saving.then(
              () => 'saved',
              (error) => error.constructor,
            ),
          ).toBe(worker === latest ? 'saved' : Superseded);
        }

        const { cursor = '0', counts } = await store.getSegment(id);
        expect(counts.written).toBe(Number(cursor));
        expect(Number(cursor)).toBeGreaterThanOrEqual(furthest);
        furthest = Number(cursor);
      }
    }),
    { seed: 1, numRuns: 300 },
  );
});
