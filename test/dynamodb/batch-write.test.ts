import fc from 'fast-check';
import { WORKING } from '../../lib/aws/retry/retry';
import { writeBatches } from '../../lib/dynamodb/calls/batch-write';
import { Channel } from '../../lib/dynamodb/pacing/channel';
import { Pacer } from '../../lib/dynamodb/pacing/pacer';
import { Clients } from '../../lib/dynamodb/transport/clients';
import { acceptSome, awsError } from '../support/proxy';
import { seeded } from '../support/random';
import { numbered, useWorld } from '../support/world';

const world = useWorld();
const clients = new Clients();
afterAll(() => clients.destroy());

async function write(table, writes, type = 'S') {
  const retry = { ...WORKING, random: () => 0.01 };
  const channel = new Channel({
    client: clients.for({ name: table }),
    table,
    pacer: new Pacer(1e7, retry.clock),
    retry,
  });
  const acknowledged = [];
  await writeBatches(channel, [{ name: 'pk', type, role: 'partition' }], writes, (one) =>
    acknowledged.push(one),
  );
  return acknowledged;
}
const puts = (items) => items.map((put) => ({ put }));
const batches = () =>
  world.proxy.callsOf('BatchWriteItem').map(({ input }) => Object.values(input.RequestItems)[0]);

test.each([
  [0, []],
  [25, [25]],
  [26, [1, 25]],
  [50, [25, 25]],
])('%i writes go in batches of %j', async (count, sizes) => {
  await write(await world.table(), puts(numbered(count)));
  expect(
    batches()
      .map(({ length }) => length)
      .sort(),
  ).toEqual(sizes);
});

test('a batch that comes back unprocessed is sent again', async () => {
  const table = await world.table();
  world.proxy.intercept = (call, forward) =>
    batches().length === 1 ? acceptSome(call, forward, () => false) : undefined;
  await write(table, puts(numbered(26)));
  await world.expectItems(table, numbered(26));
});

test('a batch stays under 16 MB when JSON escaping inflates its items', async () => {
  const table = await world.table();
  await write(table, puts(numbered(10, () => ({ text: { S: '\u0001'.repeat(390_000) } }))));
  expect(Math.max(...world.proxy.calls.map(({ raw }) => raw.length))).toBeLessThan(16_000_000);
  expect(batches().flat()).toHaveLength(10);
});

test('two spellings of one number are one key, and the later write wins', async () => {
  const table = await world.table({ keys: { pk: 'N' } });
  await write(
    table,
    puts([
      { pk: { N: '1.0' }, v: { S: 'first' } },
      { pk: { N: '10e-1' }, v: { S: 'last' } },
    ]),
    'N',
  );
  await world.expectItems(table, [{ pk: { N: '1' }, v: { S: 'last' } }]);
});

test('a refused item is named by its key, and does not hide behind its batch', async () => {
  const table = await world.table({ indexes: { byN: { n: 'N' } } });
  const items = numbered(25).with(17, { pk: { S: 'item#17' }, n: { S: 'wrong' } });
  await expect(write(table, puts(items))).rejects.toMatchObject({
    code: 'ItemRejected',
    message: expect.stringContaining('(pk: "item#17")'),
  });
});

test('whatever is throttled or lost, the last write to each key lands, and each write is acknowledged once', async () => {
  const writes = fc.array(fc.record({ key: fc.nat(60), remove: fc.boolean() }), {
    maxLength: 150,
    size: 'max',
  });
  await fc.assert(
    fc.asyncProperty(writes, fc.nat(), async (steps, seed) => {
      const [table, random] = [await world.table(), seeded(seed)];
      world.proxy.intercept = async (call, forward) => {
        const luck = random();
        if (luck < 0.1) return awsError('ProvisionedThroughputExceededException');
        if (luck < 0.2) return forward().then(() => 'reset');
        return acceptSome(call, forward, () => random() < 0.8);
      };
      const all = steps.map(({ key, remove }, n) =>
        remove ? { delete: { pk: { S: `${key}` } } } : { put: { pk: { S: `${key}` }, n: { N: `${n}` } } },
      );
      const acknowledged = await write(table, all);

      const last = new Map(all.map((one) => [(one.put ?? one.delete).pk.S, one.put]));
      await world.expectItems(table, [...last.values()].filter(Boolean));
      expect([acknowledged.length, new Set(acknowledged).size]).toEqual([all.length, all.length]);
      expect(batches().every(({ length }) => length >= 1 && length <= 25)).toBe(true);
    }),
    { seed: 1, numRuns: 30 },
  );
});

test.each([
  ['an empty reply', { body: '' }],
  ['a foreign reply', { json: { status: 'ok' } }],
])('%s acknowledges no write', async (_, reply) => {
  const table = await world.table();
  world.proxy.intercept = ({ action }) =>
    action === 'BatchWriteItem' && batches().length === 1 ? reply : undefined;
  await write(table, puts(numbered(3)));
  await world.expectItems(table, numbered(3));
});
