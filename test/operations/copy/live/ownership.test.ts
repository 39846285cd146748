import { item, key, useMigrations } from '../../../support/migrations';
import { isWrite } from '../../../support/mishaps';
import { awsError } from '../../../support/proxy';
import { numbered, uniqueName, until } from '../../../support/world';

const { world, prepare, following } = useMigrations();
const takenBy = ({ id }) => ({ code: 'TargetTaken', message: expect.stringContaining(`Job ${id}`) });
const orders = numbered(50, (n) => ({ pk: { S: `order#${n}` } }));

/** Another migration, in the same store. */
async function beside(first, changes) {
  const other = await prepare({ items: orders });
  other.engine.runtime.store = first.engine.runtime.store;
  Object.assign(other.request, changes);
  return other;
}

/** Stores an ordinary job as one that got past planning would be stored. */
async function storeImport(live, written) {
  const { store } = live.engine.runtime;
  const { id } = await world.attempt({ operation: 'count', table: live.target }, live.engine);
  const record = await store.getJob(id);
  const counts = { ...record.final.counts, written };
  const request = { operation: 'import', table: live.target, file: 'rows.jsonl' };
  await store.saveJob({ ...record, id: `${id}0`, revision: 1, request, final: { ...record.final, counts } });
  return { id: `${id}0` };
}

describe('two migrations into one table', () => {
  test('the second is refused, and names the first', async () => {
    const users = await following();
    const second = await beside(users, { target: users.target });
    await expect(second.start()).rejects.toMatchObject(takenBy(users));
    expect((await users.cutOver()).status).toBe('succeeded');

    await second.start();
    await second.follows();
    expect((await second.cutOver()).status).toBe('succeeded');
    await world.expectItems(users.target, [...numbered(5), ...orders]);
  });

  test.each([false, true])('that start together do not both write, with createTarget %s', async (creates) => {
    const first = await prepare(creates ? { createTarget: true, target: uniqueName() } : {});
    const { target, createTarget } = first.request;
    const second = await beside(first, { target, createTarget });
    // Neither is stored until both are planned.
    const { store } = first.engine.runtime;
    const save = store.saveJob.bind(store);
    let planned = 0;
    store.saveJob = async (job) => {
      if (job.revision === 1 && ++planned) await until(() => planned === 2);
      return save(job);
    };
    await Promise.all([first.start(), second.start()]);

    const settled = (live) => live.reaches((job) => job.status !== 'running' || job.result?.comparedAt);
    const jobs = await Promise.all([first, second].map(settled));
    const failed = jobs.filter(({ status }) => status === 'failed');
    expect(failed.length).toBeGreaterThan(0);
    for (const job of failed)
      expect(job).toMatchObject({ error: { code: 'TargetTaken' }, counts: { written: 0 } });
  });

  test('one that has yet to look for others does not hinder the owner', async () => {
    const owner = await following();
    const { store } = owner.engine.runtime;
    const record = await store.getJob(owner.id);
    const { claimed, streamArn, ...live } = record.plan.state.live;
    const plan = { ...record.plan, state: { ...record.plan.state, live } };
    const id = 'a'.repeat(16);
    await store.saveJob({ ...record, id, revision: 1, plan, pass: undefined, passNumber: 0 });
    expect((await owner.cutOver()).status).toBe('succeeded');
  });
});

test('a migration whose process has died does not keep a new one out', async () => {
  const first = await following();
  await first.cancel();
  const { store } = first.engine.runtime;
  const record = await store.getJob(first.id);
  const run = { id: 'gone', startedAt: 0, process: { host: 'another-host', pid: 1 } };
  const unended = { status: 'running', stop: undefined, final: undefined, finishedAt: undefined };
  await store.saveJob({ ...record, ...unended, run, revision: record.revision + 1 });

  const second = await prepare({ onDisk: true });
  second.engine.runtime.store = store;
  Object.assign(second.request, first.request);
  await second.start();
  await second.follows();
  expect((await first.get()).error.code).toBe('ProcessDied');
});

describe('a cancelled migration', () => {
  test('is not resumed once another has been cut over', async () => {
    const first = await following();
    await first.cancel();
    const second = await beside(first, first.request);
    await second.start();
    await second.follows();
    await expect(first.resume()).rejects.toMatchObject(takenBy(second));
    await second.cutOver();
    await world.put(first.target, [item(1, 100), key('new')]);

    await expect(first.resume()).rejects.toMatchObject(takenBy(second));
    await world.expectItems(first.target, [...numbered(5).with(1, item(1, 100)), key('new')]);
  });

  test('is not resumed once an ordinary copy has written to its target', async () => {
    const live = await following();
    await live.cancel();
    const table = await world.table({ items: [key('copied')] });
    const copy = await world.attempt({ operation: 'copy', table, target: live.target }, live.engine);
    await expect(live.resume()).rejects.toMatchObject(takenBy(copy));
  });

  test('is resumed after jobs that changed nothing there, or came before it', async () => {
    const live = await prepare({ into: { items: [key('old')] } });
    const attempt = (request) => world.attempt({ ...request, table: live.target }, live.engine);
    await attempt({ operation: 'clear' });
    await live.start();
    await live.follows();
    await live.cancel();
    await attempt({ operation: 'clear', dryRun: true });
    await attempt({ operation: 'delete', where: 'n > 100' });
    await live.resume();
    await live.follows();
    expect((await live.cutOver()).status).toBe('succeeded');
  });
});

describe('another job that writes to the target', () => {
  test('refuses the request for a cut-over', async () => {
    const live = await following();
    const other = await storeImport(live, 1);
    await expect(live.ask()).rejects.toMatchObject(takenBy(other));
    await expect(live.ask({ quick: true })).rejects.toMatchObject(takenBy(other));
  });

  test.each(['sum target', 'confirm'])('in "%s" fails the cut-over, which deletes nothing', async (phase) => {
    const live = await following();
    let other;
    const write = async () => {
      world.proxy.intercept = undefined;
      await world.put(live.target, [key('imported')]);
      other = await storeImport(live, 1);
    };
    live.inPhase(phase, write);
    await live.ask();
    expect(await live.ended()).toMatchObject({ status: 'failed', error: takenBy(other) });
    await world.expectItems(live.target, [...numbered(5), key('imported')]);
  });
});

test('a migration back is refused until the first has been cut over', async () => {
  const forth = await following({ into: { stream: 'NEW_AND_OLD_IMAGES' } });
  const back = await beside(forth, { table: forth.target, target: forth.table });
  await expect(back.start()).rejects.toMatchObject(takenBy(forth));
  await forth.cutOver();
  await world.streams.put(forth.target, item(7));
  await back.start();
  await back.follows();
  expect((await back.cutOver()).status).toBe('succeeded');
  await world.expectItems(forth.table, [...numbered(5), item(7)]);
});

test('no other job starts or resumes a write to a table that is being followed into', async () => {
  const live = await prepare({ into: { items: numbered(60) } });
  const clear = { operation: 'clear', table: live.target };
  world.proxy.intercept = (call) => (isWrite(call) ? awsError('AccessDeniedException') : undefined);
  const stopped = await world.attempt(clear, live.engine);
  world.proxy.intercept = undefined;
  await live.start();
  await live.follows();

  await expect(world.start(clear, live.engine)).rejects.toMatchObject(takenBy(live));
  await expect(live.engine.jobs.resume(stopped.id, {})).rejects.toMatchObject(takenBy(live));
  expect((await world.attempt({ ...clear, dryRun: true }, live.engine)).status).toBe('succeeded');
  await live.cutOver();
  expect((await world.attempt(clear, live.engine)).status).toBe('succeeded');
});

test('a job that changes a followed table says where its changes go', async () => {
  const live = await following();
  const { warnings } = await world.attempt(
    { operation: 'clear', table: live.table, dryRun: true },
    live.engine,
  );
  expect(warnings).toContainEqual(expect.stringContaining(`also reach table "${live.target}"`));
});
