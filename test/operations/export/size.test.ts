import { numbered, useWorld } from '../../support/world';

const world = useWorld();

/** Every item has `kind`, and only three have `flag`. */
const items = numbered(200, (n) => ({ kind: { S: 'order' }, ...(n < 3 && { flag: { S: 'late' } }) }));

/** Makes the table and its index `kind` look as if they held a billion items. */
async function seemingHuge({ action, input }, forward) {
  if (action !== 'Scan' || input.Select !== 'COUNT' || input.IndexName === 'flag') return undefined;
  const { json } = await forward({
    ...input,
    Segment: undefined,
    TotalSegments: undefined,
    ExclusiveStartKey: undefined,
    Limit: 128,
  });
  return { json: { ...json, ScannedCount: 1000, ConsumedCapacity: { CapacityUnits: 1000 } } };
}

test("the stack judges an export to one file through an index by the index's size", async () => {
  const table = await world.table({ items, indexes: { flag: { flag: 'S' }, kind: { kind: 'S' } } });
  const engine = world.newEngine({ host: { ...world.engine.runtime.host, inProcess: false } });
  const request = { operation: 'export', table, file: world.path('out.json'), segments: 1 };
  world.proxy.intercept = seemingHuge;

  for (const index of [undefined, 'kind'])
    await expect(world.start({ ...request, index }, engine)).rejects.toMatchObject({ code: 'FileTooLarge' });
  expect(await world.attempt({ ...request, index: 'flag' }, engine)).toMatchObject({
    status: 'succeeded',
    counts: { written: 3 },
  });
});
