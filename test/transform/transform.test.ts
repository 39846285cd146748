import { numbered, useWorld } from '../support/world';

const world = useWorld();

const BIG = '12345678901234567890123456789012345678';

async function copy(items, transform, { keys = { pk: 'S' }, ...fields } = {}) {
  const [table, target] = [await world.table({ items }), await world.table({ keys })];
  return { target, request: { operation: 'copy', table, target, transform, ...fields } };
}

test('steps apply in order, and a template that makes a key takes its type', async () => {
  const item = { pk: { S: 'a' }, n: { N: BIG }, old: { M: { city: { S: 'Oslo' } } }, secret: { S: 'x' } };
  const steps = [
    { rename: { pk: 'id', old: 'address' } },
    { remove: ['secret'] },
    { set: { pk: 'USER#{id}#{address.city}{{}}', sk: '{n}', tags: { SS: ['new'] } } },
  ];
  const { target, request } = await copy([item], steps, { keys: { pk: 'S', sk: 'N' } });
  await world.run(request);
  await world.expectItems(target, [
    {
      pk: { S: 'USER#a#Oslo{}' },
      sk: { N: BIG },
      id: { S: 'a' },
      n: { N: BIG },
      address: item.old,
      tags: { SS: ['new'] },
    },
  ]);
});

test('a TypeScript module turns an item into none, one or several', async () => {
  const module = world.file(
    'split.ts',
    `export default async (item: any): Promise<object[]> =>
    Array.from({ length: Number(item.n.N) }, (_, i) => ({ ...item, pk: { S: item.pk.S + '/' + i } }));`,
  );
  const { target, request } = await copy(
    numbered(3, () => ({ big: { N: BIG } })),
    [{ module }],
    { verify: true },
  );
  expect((await world.run(request)).counts).toMatchObject({ scanned: 3, written: 3, skipped: 1 });
  expect((await world.items(target)).map(({ pk, big }) => `${pk.S} ${big.N}`).sort()).toEqual([
    `item#1/0 ${BIG}`,
    `item#2/0 ${BIG}`,
    `item#2/1 ${BIG}`,
  ]);
});

test.each([
  [
    'a template that needs a missing attribute',
    () => ({ set: { x: '{nope}' } }),
    'TransformFailed',
    /\(pk: "item#0"\): a template needs the attribute "nope"/,
  ],
  [
    'a template that names an inherited property',
    () => ({ set: { x: '{constructor}' } }),
    'TransformFailed',
    /"constructor", which it lacks/,
  ],
  [
    'a rename that would overwrite',
    () => ({ rename: { n: 'pk' } }),
    'TransformFailed',
    /would overwrite its attribute "pk"/,
  ],
  ['a stray brace', () => ({ set: { x: 'a{b' } }), 'InvalidRequest', /stray \{ at position 2/],
  ['a removed key', () => ({ remove: ['pk'] }), 'KeyMismatch', /"pk" is missing/],
  [
    'a module that returns plain values',
    () => ({ module: world.file('plain.js', 'module.exports = () => ({ pk: "a" })') }),
    'TransformFailed',
    /returned an invalid item: "pk" is not a typed value/,
  ],
  [
    'a module with no function',
    () => ({ module: world.file('none.js', 'exports.other = 1') }),
    'TransformFailed',
    /default export must be a function/,
  ],
])('%s is refused', async (_, step, code, message) => {
  await world.expectRefusal((await copy(numbered(1), [step()])).request, code, message);
});

test('a module that throws in mid-job names the item', async () => {
  const module = world.file(
    'throws.mjs',
    "export default (item) => { if (item.n.N === '500') throw new Error('no thanks'); return item; }",
  );
  const { error } = await world.attempt((await copy(numbered(1000), [{ module }])).request);
  expect(error).toMatchObject({
    code: 'TransformFailed',
    message: expect.stringMatching(/"item#500".*no thanks/),
  });
});

test('two items with one new key leave one item, with a warning, and fail verify', async () => {
  const { target, request } = await copy(numbered(2), [{ set: { pk: 'same' } }]);
  expect((await world.run(request)).warnings).toEqual([
    expect.stringContaining('only one of them is kept'),
    expect.stringMatching(/^1 item got a key that another has too, such as pk: "same"/),
  ]);
  expect(await world.items(target)).toHaveLength(1);
  expect((await world.attempt({ ...request, verify: true })).error.code).toBe('VerificationFailed');
});

test('a dry run shows items before and after', async () => {
  const { result } = await world.run(
    (await copy(numbered(1), [{ rename: { n: 'm' } }], { dryRun: true })).request,
  );
  expect(result.examples).toEqual([{ after: [{ pk: { S: 'item#0' }, m: { N: '0' } }] }]);
  expect(result.transformed[0].attributes).toEqual([
    { name: 'm', after: '0' },
    { name: 'n', before: '0' },
  ]);
  expect(world.writes()).toEqual([]);
});
