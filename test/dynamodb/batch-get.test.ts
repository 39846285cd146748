import { WORKING } from '../../lib/aws/retry/retry';
import { getBatches } from '../../lib/dynamodb/calls/batch-get';
import { Channel } from '../../lib/dynamodb/pacing/channel';
import { Pacer } from '../../lib/dynamodb/pacing/pacer';
import { Clients } from '../../lib/dynamodb/transport/clients';
import { numbered, useWorld } from '../support/world';

const world = useWorld();
const clients = new Clients();
afterAll(() => clients.destroy());

test.each([
  ['an empty reply', () => ({ body: '' })],
  ['a foreign reply', () => ({ json: { status: 'ok' } })],
  ['a reply of unprocessed keys alone', ({ input }) => ({ json: { UnprocessedKeys: input.RequestItems } })],
])('%s does not pass for the absence of the items', async (_, reply) => {
  const items = numbered(3);
  const table = await world.table({ items });
  world.proxy.intercept = (call) =>
    world.proxy.callsOf('BatchGetItem').length === 1 ? reply(call) : undefined;
  const retry = { ...WORKING, random: () => 0.01 };
  const pacer = new Pacer(1e7, retry.clock);
  const channel = new Channel({ client: clients.for({ name: table }), table, pacer, retry });

  const found = await getBatches(channel, [{ name: 'pk', type: 'S', role: 'partition' }], items, true);

  expect(found.size).toBe(3);
});
