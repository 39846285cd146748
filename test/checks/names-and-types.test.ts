import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { numbered, uniqueName, useWorld } from '../support/world';

const world = useWorld({ transactions: true });
const person = (n) => ({
  email: { S: `p${n}@example.com` },
  address: { M: { city: { S: 'Oslo' } } },
  price: { N: '5' },
});
const people = numbered(3, person);
const typedLines = people.map((item) => JSON.stringify(item)).join('\n');
const newKey = { set: { pk: 'new#{n}' } };
const doubts = ({ warnings = [] }) => warnings.filter((text) => text.startsWith('Check'));

/** A request of each operation that takes steps, on the same items. */
const withSteps = {
  copy: async (transform) => ({
    table: await world.table({ items: people }),
    target: await world.table(),
    transform,
  }),
  diff: async (transform) => withSteps.copy(transform),
  update: async (transform) => ({ table: await world.table({ items: people }), transform }),
  move: async (transform) => withSteps.update([...transform, newKey]),
  import: async (transform) => ({
    table: await world.table(),
    file: world.file('a.json', typedLines),
    transform,
  }),
};

describe.each(Object.keys(withSteps))('the steps of %s', (operation) => {
  const request = async (...steps) => ({ operation, ...(await withSteps[operation](steps)) });

  test.each([
    [{ remove: ['emial'] }],
    [{ rename: { emial: 'contact' } }],
    [{ set: { contact: 'mailto:{emial}' } }],
    [{ update: 'REMOVE emial' }],
    [{ update: 'SET contact = lower(emial)' }],
  ])('%j is refused as a near miss', async (step) => {
    await world.expectRefusal(
      await request(step),
      'InvalidExpression',
      /Step 1: .*"emial". Did you mean "email"\?/,
    );
  });

  test('a name that resembles none is warned of', async () => {
    expect(doubts(await world.run(await request({ remove: ['passport'] })))).toEqual([
      'Check "transform". Step 1: It may remove nothing: none of 3 sampled items has "passport".',
    ]);
  });
});

describe('steps', () => {
  const copy = async (...steps) => ({ operation: 'copy', ...(await withSteps.copy(steps)) });
  const refusalOf = async (request) => (await world.start(request).catch((error) => error)).message;

  test('the advice on how to insist can be followed', async () => {
    const [, removal] = /with the step (.*)\.$/.exec(await refusalOf(await copy({ remove: ['emial'] })));
    const [, kept] = /add (.*) to the step/.exec(await refusalOf(await copy({ rename: { emial: 'to' } })));

    for (const step of [JSON.parse(removal), { rename: { emial: 'to', ...JSON.parse(`{${kept}}`) } }]) {
      const request = await copy(step);
      expect(doubts(await world.run(request))).toEqual([expect.stringContaining('has "emial"')]);
      await world.expectItems(request.target, people);
    }
  });

  test('a dotted name is not taken for a path, and the refusal says how to reach one', async () => {
    await world.expectRefusal(
      await copy({ remove: ['address.city'] }),
      'InvalidExpression',
      /name "address"."city" in an "update" step/,
    );
    const request = await copy({ update: 'REMOVE "address"."city"' });
    await world.run(request);
    expect((await world.items(request.target))[0].address).toEqual({ M: {} });
  });

  test('a near miss is refused though no sampled item matches the filter', async () => {
    const request = { ...(await copy({ remove: ['emial'] })), where: 'n > 50' };
    await world.expectRefusal(request, 'InvalidExpression', /Did you mean "email"/);
  });

  test('a name that an earlier step makes counts, and one that it takes away does not', async () => {
    const renaming = { rename: { email: 'contact' } };
    expect(
      doubts(await world.run(await copy(renaming, { set: { to: '{contact}' } }, { remove: ['contact'] }))),
    ).toEqual([]);
    await world.expectRefusal(
      await copy(renaming, { remove: ['contcat'] }),
      'InvalidExpression',
      /Step 2: .*Did you mean "contact"/,
    );
  });

  test('after a module nothing is known', async () => {
    const module = world.file('same.cjs', 'module.exports = (item) => item;');
    expect(doubts(await world.run(await copy({ module }, { remove: ['emial'] })))).toEqual([]);
  });

  test('a new name that resembles an old one is warned of', async () => {
    expect(doubts(await world.run(await copy({ set: { emial: 'none' } })))).toEqual([
      expect.stringMatching(/It creates an attribute.*Did you mean "email"/),
    ]);
  });

  test.each([[{ remove: ['emails'] }], [{ rename: { emails: 'contacts' } }], [{ update: 'REMOVE emails' }]])(
    '%j runs again, though what it took away now looks misspelt',
    async (step) => {
      const table = await world.table({ items: numbered(3, (n) => ({ ...person(n), emails: { S: 'x' } })) });
      const request = { operation: 'update', table, transform: [step] };
      expect((await world.run(request)).counts.written).toBe(3);
      expect((await world.run(request)).counts.written).toBe(0);
    },
  );
});

describe('the columns of an export', () => {
  const exporting = async (columns, more = {}) => ({
    operation: 'export',
    table: await world.table({ items: people.slice(0, 1) }),
    file: world.path(`${uniqueName()}.csv`),
    columns,
    ...more,
  });

  test('one that is named twice is warned of', async () => {
    const { warnings } = await world.run(await exporting(['pk', 'email', 'email']));
    expect(warnings).toContainEqual(expect.stringContaining('names "email" twice'));
  });

  test.each([
    ['a scan', () => ({})],
    ['a filter', () => ({ where: 'n = 0' })],
    ['a key list', () => ({ keys: world.file('keys.csv', 'pk\nitem#0\n') })],
  ])('a near miss is refused, with %s', async (_, more) => {
    const request = await exporting(['pk', 'adress'], more());
    await world.expectRefusal(
      request,
      'InvalidRequest',
      /"adress". Did you mean "address"\?.*name "address" too/,
    );
    expect(existsSync(request.file)).toBe(false);
  });

  test('beside the real name, or far from any, it is only warned of', async () => {
    const request = await exporting(['price', 'prices', 'fax']);
    expect(doubts(await world.run(request))).toEqual([expect.stringContaining('has "prices" or "fax"')]);
    expect(readFileSync(request.file, 'utf8')).toMatch(/^price,prices,fax\r?\n5,,\r?\n$/);
  });
});

describe('a merge', () => {
  const merging = async (name, content, more = {}, items = people) => ({
    operation: 'import',
    table: await world.table({ items }),
    file: world.file(name, content),
    ifExists: 'merge',
    ...more,
  });
  const PRICES = 'pk,price\nitem#0,7\n';
  const priceIn = async ({ table }) => (await world.items(table)).find(({ pk }) => pk.S === 'item#0').price;

  test.each(['N', 'S'])('of untyped CSV into numbers is refused, until "types" says %s', async (type) => {
    const request = await merging('a.csv', PRICES);
    await world.expectRefusal(request, 'InvalidRequest', /Give "price" the type N in "types", or S/);
    await world.run({ ...request, types: { price: type } });
    expect(await priceIn(request)).toEqual({ [type]: '7' });
  });

  test('of untyped CSV is refused though an earlier one has left a string', async () => {
    const request = await merging('a.csv', PRICES, {}, [...people, { pk: { S: 'x' }, price: { S: '1' } }]);
    await world.expectRefusal(request, 'InvalidRequest', /Give "price" the type N/);
  });

  test('of a renamed column names the column that needs the type', async () => {
    const request = await merging('a.csv', 'pk,cost\nitem#0,7\n', {
      transform: [{ rename: { cost: 'price' } }],
    });
    await world.expectRefusal(request, 'InvalidRequest', /Give "cost" the type N/);
    await world.run({ ...request, types: { cost: 'N' } });
    expect(await priceIn(request)).toEqual({ N: '7' });
  });

  test('is not needed for a typo in "columns" to be named', async () => {
    const request = await merging('a.csv', 'item#0,x\n', { ifExists: 'overwrite', columns: ['pk', 'emial'] });
    expect((await world.run(request)).warnings).toContainEqual(expect.stringMatching(/Did you mean "email"/));
  });

  test('passes where a step converts the column', async () => {
    const request = await merging('a.csv', PRICES, { transform: [{ update: 'SET price = number(price)' }] });
    expect(doubts(await world.run(request))).toEqual([]);
    expect(await priceIn(request)).toEqual({ N: '7' });
  });

  test.each([
    [
      'JSON with another type',
      'a.json',
      '{"pk":"item#0","price":"7"}',
      people,
      /makes "price" a string.*a number/,
    ],
    [
      'CSV into mixed types',
      'a.csv',
      PRICES,
      [people[0], { pk: { S: 'x' }, price: { S: '1' } }],
      /in some sampled/,
    ],
    [
      'a misspelt column',
      'a.csv',
      'pk,emial\nitem#0,x\n',
      people,
      /creates an attribute.*Did you mean "email"/,
    ],
  ])('of %s is warned of', async (_, name, content, items, warning) => {
    expect(doubts(await world.run(await merging(name, content, {}, items)))).toEqual([
      expect.stringMatching(warning),
    ]);
  });

  test('of another table is warned of, where the types never meet', async () => {
    const table = await world.table({ items: [{ pk: { S: 'item#0' }, price: { S: '7' } }] });
    const target = await world.table({ items: people });
    const job = await world.run({ operation: 'copy', table, target, ifExists: 'merge' });
    expect(doubts(job)).toEqual([expect.stringMatching(/makes "price" a string.*a number/)]);
  });

  test.each(['a.json', 'no-extension'])('of JSON in %s refuses "columns"', async (name) => {
    const request = await merging(name, '{"pk":"item#0","phone":"1","email":"x"}', {
      columns: ['pk', 'phone'],
    });
    await world.expectRefusal(request, 'InvalidRequest', /"columns" says how to read CSV.*read as JSON/);
  });
});

describe('the options of a file', () => {
  const importing = async (file, more) => ({
    operation: 'import',
    table: await world.table(),
    file,
    ...more,
  });

  test('a CSV option holds for a folder in which any file is CSV', async () => {
    const folder = world.path('mixed/');
    mkdirSync(folder);
    writeFileSync(`${folder}1`, '{"pk":"a"}');
    writeFileSync(`${folder}2`, 'pk:v\nb:1');
    const request = await importing(folder, { delimiter: ':' });
    await world.run(request);
    await world.expectItems(request.table, [{ pk: { S: 'a' } }, { pk: { S: 'b' }, v: { S: '1' } }]);
  });

  test('a format that a manifest contradicts is refused', async () => {
    const file = world.path('exported/');
    await world.run({ operation: 'export', table: await world.table({ items: people }), file });
    await world.expectRefusal(
      await importing(file, { format: 'json' }),
      'InvalidRequest',
      /manifest.*"dynamodb-json"/,
    );
  });

  test.each([
    ['typed JSON overrules', 'a.json', typedLines, { types: { price: 'S' } }, /cannot make "price" S/],
    [
      'misses a name in JSON',
      'a.json',
      '{"pk":"a","price":"1"}',
      { types: { prcie: 'N' } },
      /Did you mean "price"/,
    ],
    [
      'misses a given column',
      'a.csv',
      'a,1',
      { columns: ['pk', 'price'], types: { prcie: 'N' } },
      /Did you mean "price"/,
    ],
  ])('a type that %s is refused', async (_, name, content, more, message) => {
    await world.expectRefusal(await importing(world.file(name, content), more), 'InvalidRequest', message);
  });
});

test('a region that the ARN of the table contradicts is refused', async () => {
  const table = { name: 'arn:aws:dynamodb:us-east-1:000000000000:table/orders', region: 'eu-west-1' };
  await world.expectRefusal({ operation: 'count', table }, 'InvalidRequest', /its ARN is in us-east-1/);
});
