import { EVERY_TYPE } from '../support/items';
import { numbered, useWorld } from '../support/world';

const world = useWorld();

describe('count', () => {
  const items = Array.from({ length: 1500 }, (_, n) => ({
    pk: { S: n < 900 ? 'huge' : n < 1000 ? 'large' : `key#${n}` },
    sk: { S: String(n).padStart(4, '0') },
    ...(n % 3 === 0 && { status: { S: n % 2 ? 'odd' : 'even' } }),
  }));
  let table;
  beforeAll(
    async () =>
      (table = await world.table({
        keys: { pk: 'S', sk: 'S' },
        indexes: { byStatus: { status: 'S' } },
        items,
      })),
  );

  test('is exact, and reports sizes and the heaviest keys', async () => {
    const { counts, result } = await world.run({ operation: 'count', table });
    const bytes = items
      .flatMap(Object.entries)
      .reduce((sum, [name, { S }]) => sum + name.length + S.length, 0);
    expect(counts.matched).toBe(1500);
    expect(result).toMatchObject({ items: 1500, bytes, partitionKeys: 502 });
    expect(result.heaviestPartitionKeys).toHaveLength(10);
    expect(result.heaviestPartitionKeys.slice(0, 2)).toMatchObject([
      { key: '(pk: "huge")', items: 900 },
      { key: '(pk: "large")', items: 100 },
    ]);
  });

  test('works on a global index, with a filter', async () => {
    expect(
      (await world.run({ operation: 'count', table, index: 'byStatus', where: "status = 'odd'" })).counts,
    ).toMatchObject({ scanned: 250, matched: 250 });
  });

  test('refuses a mistyped index, and a consistent read of a global one', async () => {
    await world.expectRefusal(
      { operation: 'count', table, index: 'bystatus' },
      'InvalidRequest',
      /Did you mean "byStatus"/,
    );
    await world.expectRefusal(
      { operation: 'count', table, index: 'byStatus', consistentRead: true },
      'InvalidRequest',
      /no consistent reads/,
    );
  });
});

describe('diff', () => {
  const diff = async (source, other, fields = {}) =>
    (
      await world.run({
        operation: 'diff',
        table: await world.table({ items: source }),
        target: await world.table({ items: other }),
        ...fields,
      })
    ).result;

  test('is blind to the order of attributes and set members, but not of lists', async () => {
    const pk = { S: 'a' };
    const reversed = Object.fromEntries(
      Object.entries({
        pk,
        ...EVERY_TYPE,
        strings: { SS: ['a', 'b'] },
        numbers: { NS: ['0.50', '1', '99999999999999999999'] },
      }).reverse(),
    );
    expect(await diff([{ pk, ...EVERY_TYPE }], [reversed])).toMatchObject({
      missing: 0,
      changed: 0,
      extra: 0,
    });
    expect(
      (await diff([{ pk, l: { L: [{ S: 'a' }, { S: 'b' }] } }], [{ pk, l: { L: [{ S: 'b' }, { S: 'a' }] } }]))
        .changed,
    ).toBe(1);
    expect((await diff([{ pk, l: { L: [{ S: 'a' }] } }], [{ pk, l: { SS: ['a'] } }])).changed).toBe(1);
  });

  test('counts each kind of difference, and gives some keys', async () => {
    const result = await diff(
      numbered(400),
      numbered(415, (n) => (n === 7 ? { x: { S: '' } } : {})).slice(2),
    );
    expect(result).toMatchObject({
      missing: 2,
      changed: 1,
      extra: 15,
      examples: { changed: [{ pk: { S: 'item#7' } }] },
    });
    expect(result.examples.extra).toHaveLength(10);
  });

  test('applies a filter to both tables', async () => {
    const other = [
      ...numbered(300).with(299, { pk: { S: 'item#299' }, n: { N: '1' } }),
      { pk: { S: 'ignored' } },
    ];
    expect(await diff(numbered(300), other, { where: 'n < 100' })).toMatchObject({
      missing: 0,
      changed: 0,
      extra: 1,
      examples: { extra: [{ pk: { S: 'item#299' } }] },
    });
  });

  test('finds extra items even where a transform makes new keys', async () => {
    const other = numbered(301, (n) => ({ pk: { S: `new#${n}` } })).slice(1);
    const result = await diff(numbered(300), other, { transform: [{ set: { pk: 'new#{n}' } }] });
    expect(result).toMatchObject({
      missing: 1,
      changed: 0,
      extra: 1,
      examples: { missing: [{ pk: { S: 'new#0' } }], extra: [{ pk: { S: 'new#300' } }] },
    });
  });
});

test('a count warns of an attribute that its local index does not hold', async () => {
  const KeySchema = ['pk', 'day'].map((AttributeName, n) => ({
    AttributeName,
    KeyType: n ? 'RANGE' : 'HASH',
  }));
  const table = await world.table({
    keys: { pk: 'S', sk: 'S' },
    AttributeDefinitions: ['pk', 'sk', 'day'].map((AttributeName) => ({ AttributeName, AttributeType: 'S' })),
    LocalSecondaryIndexes: [{ IndexName: 'byDay', KeySchema, Projection: { ProjectionType: 'KEYS_ONLY' } }],
  });
  const { warnings } = await world.run({
    operation: 'count',
    table,
    index: 'byDay',
    where: "colour = 'red'",
  });
  expect(warnings.join()).toMatch(/does not hold "colour"/);
});
