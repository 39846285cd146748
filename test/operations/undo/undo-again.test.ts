/* Undo among other jobs: in the wrong order, repeated, resumed and replayed. */
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { exitStatusOf } from '../../../lib/cli/commands/run-jobs';
import { jobText, jobsTable } from '../../../lib/cli/terminal/format';
import { DigestSet, keyDigest } from '../../../lib/items/key-digests';
import { parseRequest } from '../../../lib/job/parse-request';
import { updateJob } from '../../../lib/store/job-store';
import { STOPS, isWrite, rowsOf, stopped } from '../../support/mishaps';
import { numbered, useWorld } from '../../support/world';

const world = useWorld({ transactions: true });

const priced = (count, price = undefined) =>
  numbered(count, (n) => ({ price: { N: String(price ?? n + 5) } }));
const undoOf = ({ id }, fields = {}) => ({ operation: 'undo', job: id, ...fields });
const undo = (job, fields = {}) => world.run(undoOf(job, fields));
const update = (table, update, fields = {}) =>
  world.run({ operation: 'update', table, update, undoable: true, ...fields });
const now = ({ id }) => world.engine.jobs.get(id);
const restoredFolder = ({ id }) => join(world.home, 'jobs', id, 'restored');

describe('undos in the wrong order', () => {
  test('the first warns of the later job and says that it restored nothing, and the last restores', async () => {
    const table = await world.table({ items: priced(10) });
    const a = await update(table, 'SET price = 0');
    const b = await update(table, 'SET price = 1');
    const warnings = [expect.stringMatching(new RegExp(`${b.id} .* undo the later work first`))];
    expect(await world.engine.jobs.preview(parseRequest(undoOf(a)))).toMatchObject({ warnings });
    expect(await undo(a, { dryRun: true })).toMatchObject({ warnings });

    const first = await undo(a);
    expect(first.warnings).toEqual(warnings);
    expect(jobText(first)).toMatch(/^Restored nothing: 10 items changed after the job\. If later jobs/);
    expect(exitStatusOf(first)).toBe(3);
    expect(jobsTable([await now(a)])).toMatch(/undo incomplete/);

    await undo(b);
    const last = await undo(a);
    expect([last.counts.written, last.warnings, exitStatusOf(last)]).toEqual([10, undefined, 0]);
    await world.expectItems(table, priced(10));
    expect(jobsTable([await now(a)])).toMatch(/ undone /);
    expect(jobText(await now(a))).toContain(`has been undone, by job ${last.id}`);

    const again = await undo(a);
    expect(jobText(again)).toMatch(/^Restored nothing: an earlier undo restored 10 items\./);
    expect([exitStatusOf(again), (await now(a)).undoneBy]).toEqual([0, last.id]);
  });

  test('an item that a later job made as it was before is tried again', async () => {
    const table = await world.table({ items: priced(3, 5) });
    const a = await update(table, 'SET price = 0');
    const b = await update(table, 'SET price = 5');
    for (const job of [a, b, a]) await undo(job);
    await world.expectItems(table, priced(3, 5));
  });

  test('what was restored is passed over, though the rest is tried again', async () => {
    const table = await world.table({ items: priced(4) });
    const a = await update(table, 'SET price = 0');
    const b = await update(table, 'SET price = 1', { where: 'n = 0' });
    await undo(a);
    await world.put(table, priced(4, 0).slice(1));
    await undo(b);
    expect(await undo(a)).toMatchObject({ counts: { written: 1 }, result: { alreadyRestored: 3 } });
    await world.expectItems(table, priced(4, 0).with(0, priced(1)[0]));
  });

  test("a later job's work stays though it wrote the same value, and its other attributes are no obstacle", async () => {
    const table = await world.table({ items: priced(4) });
    const a = await update(table, 'SET price = 0');
    const b = await update(table, 'SET price = 1', { where: 'n < 2' });
    const c = await update(table, 'SET price = 0', { where: 'n < 2' });
    const rows = numbered(4).map(({ pk }) => ({ pk, note: { S: 'merged' } }));
    const file = world.file('rows.jsonl', rowsOf(rows));
    const d = await world.run({ operation: 'import', table, file, ifExists: 'merge', undoable: true });
    expect(await undo(a)).toMatchObject({ counts: { written: 2 }, result: { changedSince: 2 } });
    for (const job of [b, c, b, a, d]) await undo(job);
    await world.expectItems(table, priced(4));
  });

  test.each([
    ['SET price = 0', {}],
    ['SET price = 0, paid = 1', {}],
    ['SET price = 0, paid = n * 2', {}],
    ['SET price = 0', { marker: 'm' }],
  ])('the value that a later "%s" %j found there stays, until that is undone', async (later, fields) => {
    const table = await world.table({ items: priced(3) });
    const a = await update(table, 'SET price = 0');
    const b = await update(table, later, fields);
    const afterBoth = await world.items(table);
    expect((await undo(a)).result.changedSince).toBe(3);
    await world.expectItems(table, afterBoth);
    for (const job of [b, a]) await undo(job);
    await world.expectItems(table, priced(3));
  });

  test('the items that a later copy found there stay, until that is undone', async () => {
    const [table, target] = [await world.table({ items: priced(3) }), await world.table()];
    const copy = { operation: 'copy', table, target, undoable: true };
    const [a, b] = [await world.run(copy), await world.run(copy)];
    await undo(a);
    await world.expectItems(target, priced(3));
    for (const job of [b, a]) await undo(job);
    await world.expectItems(target, []);
  });

  test('an item that a later job deleted again stays deleted', async () => {
    const table = await world.table({ items: priced(3) });
    const clear = { operation: 'clear', table, undoable: true };
    const first = await world.run(clear);
    await world.put(table, priced(2, 1));
    await world.run(clear);
    await undo(first);
    await world.expectItems(table, priced(3).slice(2));
  });

  test('two jobs that overlapped can both be undone', async () => {
    const table = await world.table({ items: priced(100) });
    const request = { operation: 'update', table, update: 'SET price = 0', undoable: true };
    const a = await stopped(world, () => world.start(request));
    const b = await update(table, 'SET price = 1');
    await world.resume(a);
    for (const job of [a, b, a]) await undo(job);
    await world.expectItems(table, priced(100));
  });

  test('a move and a later update', async () => {
    const table = await world.table({ items: priced(3) });
    const transform = [{ set: { pk: 'new#{n}' } }];
    const where = "begins_with(pk, 'item')";
    const move = await world.run({ operation: 'move', table, where, transform, marker: 'm', undoable: true });
    const b = await update(table, 'SET price = 1');
    expect((await undo(move)).result.changedSince).toBe(3);
    await undo(b);
    await update(table, 'REMOVE m', { undoable: false });
    expect((await undo(move)).counts.written).toBe(3);
    await world.expectItems(table, priced(3));
    expect((await undo(move)).result).toEqual({ alreadyRestored: 3 });
  });
});

describe('a marker', () => {
  test('that was removed is no change', async () => {
    const table = await world.table({ items: priced(5) });
    const job = await update(table, 'SET price = price * 2', { marker: 'm' });
    await update(table, 'REMOVE m', { undoable: false });
    const { counts, warnings } = await undo(job);
    expect([counts.written, warnings]).toEqual([5, [expect.stringContaining('kept no journal')]]);
    await world.expectItems(table, priced(5));
  });

  test('that an undo has put back does not keep the update from running again', async () => {
    const table = await world.table({ items: priced(2, 5) });
    const doubled = await update(table, 'SET price = price * 2', { marker: 'm' });
    for (const job of [doubled, await update(table, 'REMOVE m')]) await undo(job);
    await update(table, 'SET price = price * 2', { marker: 'm' });
    expect((await world.items(table)).map(({ price }) => price.N)).toEqual(['10', '10']);
  });

  test.each(['012', '021', '102', '120', '201', '210'])(
    'that two jobs share, and a third removes, is gone after undos in the order %s',
    async (order) => {
      const table = await world.table({ items: priced(2) });
      const jobs = [
        await update(table, 'SET price = price * 2', { marker: 'm' }),
        await update(table, 'ADD n 100', { marker: 'm' }),
        await update(table, 'REMOVE m'),
      ];
      for (let written = 1; written > 0;) {
        written = 0;
        for (const index of order) written += (await undo(jobs[index])).counts.written;
      }
      await world.expectItems(table, priced(2));
    },
  );
});

describe('an undo that was stopped', () => {
  async function stoppedUndo(stop = STOPS.cancel) {
    const table = await world.table({ items: priced(100) });
    const job = await update(table, 'SET price = 0');
    return { table, job, first: await stopped(world, () => world.start(undoOf(job)), stop) };
  }

  test.each(Object.keys(STOPS))(
    'by a %s changes nothing once a second is done and a new job has run',
    async (stop) => {
      const { table, job, first } = await stoppedUndo(STOPS[stop]);
      expect(jobsTable([await now(job)])).toMatch(/undo begun/);
      await undo(job);
      await update(table, 'SET price = 0', { undoable: false });
      expect((await world.resume(first)).counts.written).toBe(first.counts.written);
      await world.expectItems(table, priced(100, 0));
    },
  );

  test.each([true, false])('leaves the same value of a later job, with undoable %s', async (undoable) => {
    const { table, first } = await stoppedUndo();
    const later = await update(table, 'SET price = 0', { undoable });
    if (undoable) await world.resume(first);
    else await expect(world.resume(first)).rejects.toThrow(`Job ${later.id} (update) has written`);
    await world.expectItems(table, priced(100, 0));
  });

  test('and could not record its last writes has them recorded by the next', async () => {
    const { table, job } = await stoppedUndo();
    for (const name of readdirSync(restoredFolder(job), { recursive: true }))
      if (name.endsWith('.settled.gz')) rmSync(join(restoredFolder(job), name));
    // One changed item keeps the job from being undone in full, so that only the recorded keys protect the others.
    await world.put(table, priced(1, 77));
    await undo(job);
    await world.put(table, priced(100, 0).slice(1));
    expect((await undo(job)).counts.written).toBe(0);
  });

  test('is not resumed, and no third begins, while a second is running', async () => {
    const { table, job, first } = await stoppedUndo();
    let release;
    const released = new Promise((resolve) => (release = resolve));
    let second;
    await new Promise((isWriting) => {
      world.proxy.intercept = (call) => (isWrite(call) ? (isWriting(0), released) : undefined);
      second = world.start(undoOf(job));
    });
    const refusal = { code: 'WrongStatus', message: expect.stringContaining((await second).id) };
    await expect(world.resume(first)).rejects.toMatchObject(refusal);
    await expect(world.start(undoOf(job))).rejects.toMatchObject(refusal);
    release();
    await world.ended(await second);
    await world.expectItems(table, priced(100));
  });
});

test('of two undos that start together, each item is restored by one', async () => {
  const table = await world.table({ items: priced(50) });
  const job = await update(table, 'SET price = 0');
  const both = await Promise.allSettled([world.attempt(undoOf(job)), world.attempt(undoOf(job))]);
  const written = both.map((one) => (one.status === 'fulfilled' ? one.value.counts.written : 0));
  expect(written.toSorted()).toEqual([0, 50]);
  await world.expectItems(table, priced(50));
});

describe('after an undo by an earlier release', () => {
  /** Removes what only this release stores. */
  async function asOfEarlierRelease(job, undone) {
    const { store } = world.engine.runtime;
    await updateJob(store, job.id, (record) => ({ ...record, undoRun: undefined, result: undefined }));
    await updateJob(store, undone.id, (record) => ({
      ...record,
      plan: { ...record.plan, state: { ...record.plan.state, earlierReleases: undefined } },
    }));
    rmSync(restoredFolder(job), { recursive: true, force: true });
  }

  test('that restored nothing, another restores all', async () => {
    const table = await world.table({ items: priced(3) });
    const a = await update(table, 'SET price = 0');
    const b = await update(table, 'SET price = 1');
    await asOfEarlierRelease(a, await undo(a));
    await undo(b);
    await undo(a);
    await world.expectItems(table, priced(3));
  });

  test('that restored some, another changes nothing', async () => {
    const table = await world.table({ items: priced(3) });
    const job = await update(table, 'SET price = 0');
    await world.put(table, priced(1, 77));
    await asOfEarlierRelease(job, await undo(job));
    await world.put(table, priced(3, 0));
    expect((await undo(job)).warnings).toEqual([expect.stringContaining('earlier release')]);
    await world.expectItems(table, priced(3, 0));
  });
});

test('the idempotency key of an undone job is refused, and a new key runs the request again', async () => {
  const table = await world.table({ items: priced(3) });
  const request = parseRequest({ operation: 'update', table, update: 'SET price = 0', undoable: true });
  const start = (key) =>
    world.engine.jobs.start(request, { startedBy: 'tester', idempotencyKey: table + key });
  const { id } = await undo(await world.ended(await start('first')));
  await expect(start('first')).rejects.toMatchObject({
    code: 'JobUndone',
    message: expect.stringContaining(id),
  });
  await world.ended(await start('second'));
  await world.expectItems(table, priced(3, 0));
});

test("an undo has the job's write budget, unless it is given its own", async () => {
  const job = await update(await world.table({ items: priced(3) }), 'SET price = 0', { maxWriteUnits: 50 });
  expect((await undo(job, { dryRun: true, maxWriteUnits: 900 })).request.maxWriteUnits).toBe(900);
  expect((await undo(job)).request.maxWriteUnits).toBe(50);
});

test('the undo of a sampled copy has as many segments as the copy had', async () => {
  const [table, target] = [await world.table({ items: priced(2000) }), await world.table()];
  const job = await world.run({ operation: 'copy', table, target, sample: 0.001, undoable: true });
  expect(job.counts.written).toBeGreaterThan(0);
  expect((await undo(job)).segments.total).toBe(job.segments.total);
  await world.expectItems(target, []);
});

test('a set of digests holds exactly the keys that were added', () => {
  const set = new DigestSet();
  const ids = Array.from({ length: 1000 }, (_, n) => `key ${n}`);
  const added = ids.filter((_, n) => n % 3 === 0);
  for (const id of added) set.add(keyDigest(id));
  expect(ids.filter((id) => set.hasKey(id))).toEqual(added);
});

test('the journal of a clear that deleted one key twice is whole', async () => {
  const items = priced(200);
  const table = await world.table({ items });
  const request = { operation: 'clear', table, undoable: true, segments: 1 };
  const job = await stopped(world, () => world.start(request), STOPS.failureWithLostReplies);
  await world.put(table, items);

  const { counts } = await world.resume(job);
  await undo(job);

  expect(counts.deleted).toBeGreaterThan(items.length);
  await world.expectItems(table, items);
});
