/** A marker changes each item once, though the job is tried again where nothing is known of it. */
import { LocalEngine } from '../../lib/runners/local-engine';
import { afterWrites, isWrite } from '../support/mishaps';
import { awsError } from '../support/proxy';
import { parseRequest } from '../../lib/job/parse-request';
import { QUICK, numbered, uniqueName, useWorld } from '../support/world';

const world = useWorld({ transactions: true });

const engines = [];
afterAll(() => Promise.all(engines.map((engine) => engine.close())));

/** A runner with an empty store. */
function newMachine() {
  const engine = new LocalEngine({ home: world.path(uniqueName('home')), overrides: QUICK });
  engines.push(engine);
  return engine;
}

async function run(request, engine = newMachine(), idempotencyKey = undefined) {
  const job = await engine.jobs.start(parseRequest(request), { startedBy: 'tester', idempotencyKey });
  return world.ended(job, engine);
}

async function interrupted(count, begin) {
  world.proxy.intercept = afterWrites(
    count,
    (forward) => forward(),
    () => awsError('AccessDeniedException'),
  );
  const job = await begin();
  world.proxy.intercept = undefined;
  expect(job.error?.code).toBe('AccessDenied');
  return job;
}

/** The message with which a job is refused, at planning or by a worker. */
async function refusalOf(running) {
  const error = await running.then(
    (job) => job.error,
    (thrown) => thrown,
  );
  expect(error).toMatchObject({ code: 'UnsafeUpdate' });
  return error.message;
}

/** The request that finishes the work, as the message advises. */
function finishing(request, message) {
  const [, filter] = /run it with this .*?: (\(.*?\))\. /.exec(message);
  return { ...request, where: request.where ? `(${request.where}) AND ${filter}` : filter };
}

const account = () => ({ balance: { N: '0' } });
const accounts = (count) => world.table({ items: numbered(count, account) });

/** How many items have been changed never, once, twice… */
async function timesChanged(table) {
  const tally = {};
  for (const { pk, balance } of await world.items(table)) {
    const times = Number(balance.N) / 10 + pk.S.split('new#').length - 1;
    tally[times] = (tally[times] ?? 0) + 1;
  }
  return tally;
}

const CREDIT = { operation: 'update', update: 'ADD balance 10', marker: 'm' };
const KINDS = {
  'an update': CREDIT,
  'an undoable update': { ...CREDIT, undoable: true },
  'a computed update': { ...CREDIT, update: 'SET balance = balance * 1 + 10' },
  'a move': { operation: 'move', transform: [{ set: { pk: 'new#{pk}' } }], marker: 'm' },
};

describe.each(Object.entries(KINDS))('%s with a marker', (_, kind) => {
  test('is refused elsewhere once it has stopped half way, and the advice finishes it', async () => {
    const request = { ...kind, table: await accounts(30), where: 'n < 5 OR n >= 5' };
    const home = newMachine();
    const first = await interrupted(10, () => run(request, home));
    const message = await refusalOf(run(request));
    expect(message).toContain(first.id);
    expect(await timesChanged(request.table)).toEqual({ 0: 20, 1: 10 });

    const finish = finishing(request, message);
    await interrupted(10, () => run(finish));
    expect((await run(finish)).counts.written).toBe(10);
    expect(await run(finish)).toMatchObject({ status: 'succeeded', counts: { written: 0 } });

    await refusalOf(home.jobs.resume(first.id, {}).then((job) => world.ended(job, home)));
    expect(await run(finish, home)).toMatchObject({ status: 'succeeded', counts: { written: 0 } });
    expect(await timesChanged(request.table)).toEqual({ 1: 30 });
  });

  test('runs again once it has finished, with or without its record', async () => {
    const request = { ...kind, table: await accounts(12) };
    const home = newMachine();
    for (const engine of [home, home, newMachine()])
      expect(await run(request, engine)).toMatchObject({ status: 'succeeded', counts: { written: 12 } });
    expect(await timesChanged(request.table)).toEqual({ 3: 12 });
    expect((await run(request)).warnings).toContainEqual(expect.stringContaining('changes them once more'));
  });

  test('is finished elsewhere by its idempotency key, with true counts', async () => {
    const request = { ...kind, table: await accounts(50) };
    const key = uniqueName();
    await interrupted(20, () => run(request, newMachine(), key));
    expect((await run(request, newMachine(), key)).counts.written).toBe(30);
    expect((await run(request, newMachine(), key)).counts).toMatchObject({ written: 0, skipped: 50 });
    expect(await timesChanged(request.table)).toEqual({ 1: 50 });
  });

  test('changes no item twice if another machine runs it at the same moment', async () => {
    const request = { ...kind, table: await accounts(12) };
    // Every write of the first job, which has read its page, waits until the second has ended.
    const firstMachine = newMachine();
    const first = await firstMachine.jobs.start(parseRequest(request), { startedBy: 'tester' });
    let second;
    world.proxy.intercept = async (call) => {
      if (isWrite(call) && JSON.stringify(call.input).includes(first.id)) await (second ??= run(request));
    };
    const { status, error } = await world.ended(first, firstMachine);
    expect((await second).status).toBe('succeeded');
    expect(await timesChanged(request.table)).toEqual({ 1: 12 });
    // The items that a move had read are gone, which it may take for a skip.
    if (kind.operation === 'update') expect([status, error.code]).toEqual(['failed', 'UnsafeUpdate']);
  });
});

describe('where the sample misses what matters', () => {
  /** The sample reads a partition key's items in order, and no more than 1,000. Only the last 20 are due. */
  async function longTable(where) {
    const items = numbered(1100, () => ({ ...account(), pk: { S: 'a' } }));
    return { ...CREDIT, table: await world.table({ keys: { pk: 'S', n: 'N' }, items }), where };
  }

  test('a worker stops at the stamps of an unfinished update', async () => {
    const request = await longTable('n >= 1080');
    await interrupted(8, () => run(request));
    const home = newMachine();
    const job = await run(request, home);
    expect(job.error.code).toBe('UnsafeUpdate');
    expect((await run(finishing(request, job.error.message), home)).status).toBe('succeeded');
    expect(await timesChanged(request.table)).toEqual({ 0: 1080, 1: 20 });
  });

  test('a finished update still runs again, and only that takes a second scan', async () => {
    const request = await longTable('n >= 1080');
    expect((await run(request)).counts).toMatchObject({ scanned: 1100, written: 20 });
    const again = await run({ ...request, undoable: true }, world.engine);
    expect(again.counts).toMatchObject({ scanned: 2200, matched: 20, written: 20, skipped: 0 });
    expect(await timesChanged(request.table)).toEqual({ 0: 1080, 2: 20 });
    await world.run({ operation: 'undo', job: again.id });
    expect(await timesChanged(request.table)).toEqual({ 0: 1080, 1: 20 });
  });

  test('a sample of stamped items does not pass for a finished update', async () => {
    const request = await longTable('n < 10 OR n >= 1090');
    await run({ ...request, where: 'n < 10' });
    const job = await run(request);
    expect(job).toMatchObject({ error: { code: 'UnsafeUpdate' }, counts: { written: 0 } });
    expect(await timesChanged(request.table)).toEqual({ 0: 1090, 1: 10 });
  });

  test('an idempotency key still counts its earlier work as skipped', async () => {
    const request = await longTable('n >= 1080');
    await run(request, newMachine(), 'long');
    expect((await run(request, newMachine(), 'long')).counts).toMatchObject({ written: 0, skipped: 20 });
  });
});

describe('a repeat without the record', () => {
  test('runs if its filter no longer matches the changed items', async () => {
    const request = { ...CREDIT, table: await accounts(5), where: 'balance = 0' };
    await run(request);
    await world.put(request.table, numbered(8, account).slice(5));
    expect((await run(request)).counts.written).toBe(3);
  });

  test('runs though the items that it leaves as they are have no stamp', async () => {
    const request = { ...CREDIT, table: await accounts(5), update: 'SET n = n * 2' };
    await run(request);
    expect((await run(request)).counts).toMatchObject({ written: 4, skipped: 1 });
  });

  test('is refused if new items have come, and another marker then runs it', async () => {
    const request = { ...CREDIT, table: await accounts(5) };
    await run(request);
    await world.put(request.table, numbered(8, account).slice(5));
    expect(await refusalOf(run(request))).toMatch(/once more.* another "marker"/);
    await run({ ...request, marker: 'm2' });
    expect(await timesChanged(request.table)).toEqual({ 1: 3, 2: 5 });
  });

  test('that stops half way is finished by naming the stamp of the run before it', async () => {
    const request = { ...CREDIT, table: await accounts(20), marker: 'credited by' };
    const earlier = await run(request);
    await interrupted(8, () => run(request));
    const message = await refusalOf(run(request));
    const more = /brackets: (.*?)\. /.exec(message)[1].replace('that id', earlier.id);
    const finish = { ...request, where: finishing(request, message).where.replace(/\)$/, ` ${more})`) };
    await interrupted(4, () => run(finish));
    expect((await run(finish)).counts.written).toBe(8);
    expect(await timesChanged(request.table)).toEqual({ 2: 20 });
  });
});

describe('on one machine', () => {
  test('of two jobs that start at the same moment, none changes an item twice', async () => {
    const request = { ...CREDIT, table: await accounts(20) };
    const outcomes = await Promise.allSettled([run(request, world.engine), run(request, world.engine)]);
    const codes = outcomes.map(({ value, reason }) => (reason ?? value.error)?.code);
    expect(codes).toContain('UnsafeUpdate');
    await world.run({ ...request, where: 'attribute_not_exists(m)' });
    expect(await timesChanged(request.table)).toEqual({ 1: 20 });
  });

  test('a job that an undo has only begun to take back is not run again', async () => {
    const request = { ...CREDIT, table: await accounts(20), undoable: true };
    const { id } = await world.run(request);
    const undo = await interrupted(8, () => world.attempt({ operation: 'undo', job: id }));
    await world.expectRefusal(request, 'UnsafeUpdate', `job ${undo.id} has only begun to undo`);
    await world.resume(undo);
    await world.run(request);
    expect(await timesChanged(request.table)).toEqual({ 1: 20 });
  });

  test('an item that an undo has left alone is not changed a second time', async () => {
    const request = { ...CREDIT, table: await accounts(5), undoable: true };
    const { id } = await world.run(request);
    await world.run({
      operation: 'update',
      table: request.table,
      update: 'SET balance = 30',
      where: 'n = 0',
    });
    await world.run({ operation: 'undo', job: id });
    await world.run(finishing(request, await refusalOf(world.attempt(request))));
    expect(await timesChanged(request.table)).toEqual({ 1: 4, 3: 1 });
  });

  test('a job is not resumed without its stamps, until their removal is undone', async () => {
    const request = { ...CREDIT, table: await accounts(20) };
    const first = await interrupted(8, () => world.attempt(request));
    const { table } = request;
    const removal = await world.run({ operation: 'update', table, update: 'REMOVE m', undoable: true });
    expect(await refusalOf(world.resume(first))).toContain(`job ${removal.id} has since changed its marker`);
    await world.expectRefusal({ ...request, where: 'attribute_not_exists(m)' }, 'UnsafeUpdate', removal.id);
    await world.run({ operation: 'undo', job: removal.id });
    expect((await world.resume(first)).counts.written).toBe(20);
    expect(await timesChanged(table)).toEqual({ 1: 20 });
  });

  test('a job that had written nothing is not resumed after another has done its work', async () => {
    const request = { ...CREDIT, table: await accounts(10) };
    const first = await interrupted(0, () => world.attempt(request));
    const second = await world.run(request);
    expect(await refusalOf(world.resume(first))).toContain(`Job ${second.id} has used the marker`);
    expect(await timesChanged(request.table)).toEqual({ 1: 10 });
  });
});
