import { existsSync } from 'node:fs';
import http from 'node:http';
import { Connections } from '../../lib/aws/network/pool';
import { systemClock } from '../../lib/aws/retry/clock';
import { Permit } from '../../lib/aws/retry/permit';
import { WORKING, attemptWithin } from '../../lib/aws/retry/retry';
import { disk } from '../../lib/files/storage/disk';
import { changingOnlyIf } from '../../lib/files/storage/permitted';
import { updateJob } from '../../lib/store/job-store';
import { MemoryStore } from '../../lib/store/memory-store';
import { unlessStuck } from '../../lib/transform/module-step';
import { isWrite } from '../support/mishaps';
import { awsError, listen } from '../support/proxy';
import { numbered, until, useWorld } from '../support/world';

const world = useWorld();
const items = numbered(60);

/** The wall clock jumps and no timer fires, as when a laptop sleeps. */
let slept = 0;
const realNow = Date.now;
beforeAll(() => void (Date.now = () => realNow() + slept));
afterAll(() => void (Date.now = realNow));

/** Its workers look at their job only when they must. */
const inattentiveEngine = () => world.newEngine({ heartbeatMs: 600_000, store: new MemoryStore() });

/** What another process would have done during a sleep: it cannot interrupt this one's workers. */
async function cancelDuringSleep(engine, id) {
  await updateJob(engine.runtime.store, id, (job) => ({
    ...job,
    stop: { status: 'cancelled', at: Date.now() },
  }));
  slept += 65_000;
}

describe('a job that was cancelled while it slept', () => {
  test.each([
    ['a throttled write', () => awsError('ThrottlingException')],
    ['a write whose reply was lost', () => 'reset'],
  ])('does not repeat %s', async (_, reply) => {
    const engine = inattentiveEngine();
    const table = await world.table({ items: numbered(1) });
    world.proxy.intercept = async (call) => {
      if (!isWrite(call) || world.writes().length > 1) return undefined;
      await cancelDuringSleep(engine, (await starting).id);
      return reply();
    };
    const starting = world.start({ operation: 'clear', table, segments: 1 }, engine);

    expect(await world.ended(await starting, engine)).toMatchObject({ status: 'cancelled' });
    expect(world.writes()).toHaveLength(1);
  });

  test('does not drop its table', async () => {
    const engine = inattentiveEngine();
    const table = await world.table({ items });
    const { store } = engine.runtime;
    const saveJob = store.saveJob.bind(store);
    let dropping;
    store.saveJob = (job) => {
      if (job.unstoppable) dropping ??= job.id;
      return saveJob(job);
    };
    let cancelling;
    world.proxy.intercept = async () => {
      if (dropping) await (cancelling ??= cancelDuringSleep(engine, dropping));
    };

    await world.attempt({ operation: 'clear', table, method: 'recreate' }, engine);

    expect(cancelling).toBeDefined();
    await world.expectItems(table, items);
  });

  test('sends no request that was waiting for a connection', async () => {
    let received = 0;
    const server = await listen(
      http.createServer((_, response) => {
        received++;
        slept += 65_000;
        response.end();
      }),
    );
    const connections = new Connections(new URL(server.url), undefined, 1);
    const permit = new Permit({ ...WORKING, ask: () => Promise.reject(new Error('cancelled')) });
    permit.grant(Date.now());
    const post = (deadline) =>
      connections.post({ path: '/', headers: {}, body: Buffer.from('{}') }, deadline);

    const replies = await Promise.allSettled(
      [1, 2, 3].map(() => attemptWithin(post, { ...WORKING, permit }, 0)),
    );
    connections.destroy();
    await server.close();

    expect(replies.map(({ reason }) => reason?.message)).toEqual([undefined, 'cancelled', 'cancelled']);
    expect(received).toBe(1);
  });

  test('leaves no file that it had begun to write', async () => {
    const confirm = jest.fn().mockResolvedValueOnce(undefined).mockRejectedValue(new Error('cancelled'));
    const file = world.path('late.json');
    await expect(changingOnlyIf(disk, confirm).write(file, Buffer.from('{}'))).rejects.toThrow('cancelled');
    expect(existsSync(file)).toBe(false);
  });
});

describe('time asleep does not count', () => {
  test('towards the retries of a request', async () => {
    const table = await world.table({ items });
    world.proxy.intercept = (call) => {
      if (!isWrite(call) || world.writes().length > 1) return undefined;
      slept += 250_000;
      return 'reset';
    };
    expect((await world.run({ operation: 'clear', table, segments: 1 })).counts.deleted).toBe(60);
  });

  test('towards the wait for a table', async () => {
    const table = await world.table({ items });
    let looks = 0;
    world.proxy.intercept = async ({ action }) => {
      if (action !== 'DescribeTable' || world.proxy.callsOf('DeleteTable').length === 0 || ++looks > 3)
        return;
      if (looks === 2) slept += 2 * 3_600_000;
      return { json: { Table: { TableName: table, TableStatus: 'DELETING' } } };
    };
    await world.run({ operation: 'clear', table, method: 'recreate' });
    expect(looks).toBeGreaterThan(3);
  });

  test("towards a transform's time", async () => {
    const transform = async () => {
      slept += 250_000;
      // A suspended process finds its timers overdue when it wakes.
      jest.advanceTimersByTime(250_000);
      return 'done';
    };
    jest.useFakeTimers({ doNotFake: ['Date', 'setInterval'] });
    try {
      expect(await unlessStuck(transform, WORKING, () => new Error('stuck'))).toBe('done');
    } finally {
      jest.useRealTimers();
    }
  });
});

test('a job store that is always too slow to give a permit fails the job', async () => {
  let ahead = 0;
  const clock = { ...systemClock, now: () => Date.now() + ahead };
  const permit = new Permit({
    ...WORKING,
    clock,
    async ask() {
      permit.grant(clock.now());
      ahead += 4000;
    },
  });
  await expect(permit.renew()).rejects.toMatchObject({ code: 'NoProgress' });
});

describe('a job that stops while its writes are slow', () => {
  /** Holds each write, or the first so many, until `land` is called. */
  function holdWrites(most = Infinity) {
    let release;
    const released = new Promise((resolve) => (release = resolve));
    const held = [];
    world.proxy.intercept = (call, forward) => {
      if (!isWrite(call) || held.length >= most) return undefined;
      held.push(released.then(() => forward()));
      return held.at(-1);
    };
    return async () => {
      world.proxy.intercept = undefined;
      release();
      await Promise.all(held);
    };
  }

  test.each([
    ['a cancel', {}, Infinity, 'cancelled'],
    // A segment sends nothing more until its first write is answered, so the other one must reach the cap.
    ['its cost cap', { maxCostUsd: 0.00006 }, 1, 'failed'],
  ])('at %s says that its counts are a lower bound, and can be undone', async (_, limits, held, status) => {
    const items = numbered(200, () => ({ n: { N: '1' } }));
    const table = await world.table({ items });
    const land = holdWrites(held);
    const request = { operation: 'update', table, update: 'SET n = 99', undoable: true, segments: 2 };
    const { id } = await world.start({ ...request, ...limits });
    await until(() => world.writes().length > 0);
    if (status === 'cancelled') await world.engine.jobs.cancel(id);
    const job = await world.ended({ id });
    await land();

    expect(job).toMatchObject({ status, lowerBound: true });
    const changed = (await world.items(table)).filter(({ n }) => n.N === '99');
    expect(job.counts.written).toBeLessThan(changed.length);
    await world.run({ operation: 'undo', job: id });
    await world.expectItems(table, items);
  });

  test('is not undone in full by an undo that comes before those writes', async () => {
    const table = await world.table({ items });
    const land = holdWrites();
    const { id } = await world.start({ operation: 'update', table, update: 'SET n = 99', undoable: true });
    await until(() => world.writes().length > 0);
    await world.engine.jobs.cancel(id);
    await world.ended({ id });
    const early = await world.run({ operation: 'undo', job: id });
    expect(early.warnings).toEqual([expect.stringContaining('may still land')]);
    await land();

    await world.run({ operation: 'undo', job: id });
    await world.expectItems(table, items);
  });

  test('counts them once it is resumed', async () => {
    const table = await world.table({ items });
    const land = holdWrites();
    const { id } = await world.start({ operation: 'clear', table });
    await until(() => world.writes().length > 0);
    await world.engine.jobs.cancel(id);
    await world.ended({ id });
    await land();

    const { counts, lowerBound } = await world.resume({ id });
    expect({ deleted: counts.deleted, lowerBound }).toEqual({ deleted: 60 });
  });
});
