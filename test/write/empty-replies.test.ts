import { WORKING } from '../../lib/aws/retry/retry';
import { readWhole } from '../../lib/files/storage/buffers';
import { S3Storage } from '../../lib/files/storage/s3';
import { JobTable, key } from '../../lib/store/job-table';
import { isWrite, rowsOf } from '../support/mishaps';
import { numbered, useWorld } from '../support/world';

const world = useWorld({ s3: true, transactions: true });

const COUNT = 20;
const EMPTY = { json: {} };

/** Answers every nth of the chosen calls with `reply`, and counts them in `hits`. */
function everyNth(n, isChosen, reply) {
  const seen = { calls: 0, hits: 0 };
  world.proxy.intercept = (call, forward) => {
    if (!isChosen(call) || ++seen.calls % n !== 0) return undefined;
    seen.hits++;
    return reply(forward);
  };
  return seen;
}

const JOBS = {
  'a marked update': {
    request: () => ({ operation: 'update', update: 'SET n = n + 1', marker: 'stamp' }),
    counted: 'written',
    expected: (id) => numbered(COUNT, (n) => ({ n: { N: String(n + 1) }, stamp: { S: id } })),
  },
  'a delete': {
    request: () => ({ operation: 'delete', where: 'n >= 0' }),
    counted: 'deleted',
    expected: () => [],
  },
  'an import of new items': {
    items: [],
    request: () => ({
      operation: 'import',
      file: world.file('items.jsonl', rowsOf(numbered(COUNT))),
      ifExists: 'skip',
    }),
    counted: 'written',
    expected: () => numbered(COUNT),
  },
  'a move': {
    request: () => ({
      operation: 'move',
      where: "begins_with(pk, 'item#')",
      transform: [{ set: { pk: 'moved#{n}' } }],
    }),
    counted: 'written',
    expected: () => numbered(COUNT, (n) => ({ pk: { S: `moved#${n}` } })),
  },
};

async function expectDone(name, engine) {
  const { items = numbered(COUNT), request, counted, expected } = JOBS[name];
  const table = await world.table({ items });
  const job = await world.attempt({ ...request(), table }, engine);
  expect({ status: job.status, error: job.error }).toEqual({ status: 'succeeded' });
  expect(job.counts[counted]).toBe(COUNT);
  await world.expectItems(table, expected(job.id));
}

describe.each(['direct', 'sdk'])('on the %s transport', (transport) => {
  const before = process.env.DYNABULK_TRANSPORT ?? '';
  beforeAll(() => void (process.env.DYNABULK_TRANSPORT = transport));
  afterAll(() => void (process.env.DYNABULK_TRANSPORT = before));

  describe.each(Object.keys(JOBS))('%s changes each item once', (name) => {
    test.each([
      ['is not applied', () => EMPTY],
      ['is not applied, and has no body', () => ({ body: '' })],
      ['is applied', (forward) => forward().then(() => EMPTY)],
    ])('when every fifth write gets an empty reply, and %s', async (_, reply) => {
      const seen = everyNth(5, isWrite, reply);
      await expectDone(name, world.newEngine());
      expect(seen.hits).toBeGreaterThanOrEqual(4);
    });

    test('on an emulator that reports no capacity, with one request for each', async () => {
      const headers = { 'content-type': 'application/x-amz-json-1.0', 'x-amzn-requestid': 'id' };
      world.proxy.intercept = async (_, forward) => {
        const { status, json } = await forward();
        return { status, headers, json: { ...json, ConsumedCapacity: undefined } };
      };
      await expectDone(name, world.newEngine());
      expect(world.writes()).toHaveLength(COUNT);
    });
  });
});

test('an emulator that sends no request ids either is known by its pages', async () => {
  world.proxy.intercept = async (_, forward) => {
    const { status, json } = await forward();
    return { status, json: { ...json, ConsumedCapacity: undefined } };
  };
  await expectDone('a delete', world.newEngine());
  expect(world.writes()).toHaveLength(COUNT);
});

test('a request id does not excuse an empty reply from a server that has reported capacity', async () => {
  const engine = world.newEngine();
  await expectDone('a delete', engine);
  const seen = everyNth(5, isWrite, () => ({ ...EMPTY, headers: { 'x-amzn-requestid': 'id' } }));
  await expectDone('a delete', engine);
  expect(seen.hits).toBeGreaterThanOrEqual(4);
});

test('a move that is never acknowledged is found by looking', async () => {
  everyNth(1, isWrite, (forward) => forward().then(() => EMPTY));
  await expectDone('a move', world.newEngine());
});

test('an empty reply to a look-up is not taken for a missing item', async () => {
  const seen = new Set();
  world.proxy.intercept = (call, forward) => {
    const id = `${call.action} ${call.input.Key?.pk.S}`;
    if (!call.input.Key || seen.has(id)) return undefined;
    seen.add(id);
    return isWrite(call) ? forward().then(() => EMPTY) : EMPTY;
  };
  await expectDone('a marked update', world.newEngine());
  expect(world.proxy.callsOf('GetItem')).toHaveLength(2 * COUNT);
});

test('a job whose writes only ever get empty replies fails, and counts none', async () => {
  const table = await world.table({ items: numbered(3) });
  everyNth(1, isWrite, () => EMPTY);
  const engine = world.newEngine({ retry: { ...WORKING, stallMs: 300 } });
  const job = await world.attempt({ operation: 'delete', table, where: 'n >= 0' }, engine);
  expect(job).toMatchObject({ status: 'failed', counts: { deleted: 0 }, error: { code: 'NoProgress' } });
  expect(job.error.message).toContain('the reply to DeleteItem is empty');
});

test('each call to the job table is sent again after an empty reply', async () => {
  const name = await world.table({ keys: { pk: 'S', sk: 'S' } });
  const table = new JobTable(world.engine.runtime.clients.for({ name }), name, WORKING);
  const Key = key('job', 'record');
  const changed = { ...Key, n: { N: '1' } };
  const values = { ':n': changed.n };
  const seen = everyNth(2, Boolean, () => EMPTY);
  seen.calls = 1;

  expect(await table.put({ Item: Key })).toBe(true);
  expect(await table.get(Key)).toEqual(Key);
  expect(
    await table.update({ Key, UpdateExpression: 'SET n = :n', ExpressionAttributeValues: values }),
  ).toEqual(changed);
  const found = [];
  const query = { KeyConditionExpression: 'pk = :pk', ExpressionAttributeValues: { ':pk': Key.pk } };
  for await (const page of table.pages(query)) found.push(...page);
  expect(found).toEqual([changed]);
  expect(seen.hits).toBe(4);
});

describe('on S3', () => {
  /** The first try of each request gets an empty reply, and is not applied. */
  function emptyFirstReplies() {
    world.proxy.intercept = ({ service, headers }) =>
      service === 's3' && /attempt=1\b/.test(headers['amz-sdk-request'])
        ? { body: '', headers: {} }
        : undefined;
  }

  test('each call is sent again after an empty reply', async () => {
    const folder = `s3://${await world.bucket()}/files/`;
    const storage = new S3Storage({ endpoint: world.proxy.url });
    const inParts = Buffer.alloc(9 * 1024 * 1024, 'x');
    emptyFirstReplies();

    await storage.write(`${folder}small`, Buffer.from('text'));
    await storage.write(
      `${folder}large`,
      (async function* () {
        yield inParts;
      })(),
    );
    await storage.renew(`${folder}small`, Infinity, new AbortController().signal);
    expect((await readWhole(storage, `${folder}small`)).toString()).toBe('text');
    expect(await storage.stat(`${folder}large`)).toMatchObject({ size: inParts.length });
    expect(await storage.stat(`${folder}absent`)).toBeUndefined();
    await storage.remove([`${folder}large`, `${folder}absent`]);
    await storage.remove([`${folder}absent`]);
    expect(await storage.list(folder)).toMatchObject([{ location: `${folder}small` }]);
    storage.destroy();
  });

  test('an export is whole', async () => {
    const table = await world.table({ items: numbered(COUNT) });
    const target = await world.table();
    const file = `s3://${await world.bucket()}/export/`;
    emptyFirstReplies();
    await world.run({ operation: 'export', table, file });
    await world.run({ operation: 'import', table: target, file });
    await world.expectItems(target, numbered(COUNT));
  });
});
