// Runs every `sh` block of docs/guides/ on a part of the sample shop.
import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { sampleItems } from '../../lib/cli/sample/sample';
import { launch, succeed } from '../support/cli';
import { uniqueName, until, useWorld } from '../support/world';

const world = useWorld({ transactions: true, streams: true });

const SHOP = [...sampleItems()].filter(({ pk }) => Number(pk.S.split('#')[1]) < 30);
const ofType = (type) => SHOP.filter((item) => item.type.S === type);
const changed = (holds, more) =>
  SHOP.map((item) => (holds(item) ? { ...item, ...(typeof more === 'function' ? more(item) : more) } : item));
const is = (type) => (item) => item.type.S === type;
const PRODUCTS = ofType('product');

/** Each block of commands in a guide, as `[the heading above it, its commands]`. */
function examplesIn(name) {
  const sections = readFileSync(`docs/guides/${name}`, 'utf8').split(/^#+ /m);
  return sections.flatMap((section) =>
    [...section.matchAll(/```sh\n([^]*?)```/g)].map(([, script]) => [section.split('\n')[0], script]),
  );
}

const EXAMPLES = readdirSync('docs/guides').flatMap(examplesIn);
const examplesNamed = (titles) => EXAMPLES.filter(([title]) => titles.includes(title));

/** What each table holds afterwards, or a function that works that out from what it does hold. */
const OUTCOMES = {
  'Copy or migrate a table': { 'shop-v2': SHOP },
  'Delete some items': { shop: SHOP.filter(({ type }) => type.S !== 'line') },
  'Delete one tenant': { shop: SHOP.filter(({ pk }) => pk.S !== 'CUSTOMER#00007') },
  'Delete through an index': {
    shop: SHOP.filter(
      ({ status, placedAt }) => status?.S !== 'archived' || Date.parse(placedAt.S) > Date.now() - 86_400_000,
    ),
  },
  'Delete what is old, with a way back': { shop: SHOP },
  'Update items': {
    shop: changed(({ type }) => type.S === 'customer', { plan: { S: 'free' } }),
  },
  'Set a time to live': {
    shop: changed(({ status }) => status?.S === 'archived', { expiresAt: { N: '1830297600' } }),
  },
  'Work out a time to live from a date': {
    shop: changed(is('order'), ({ placedAt }) => ({
      expiresAt: { N: String(Math.floor(Date.parse(placedAt.S) / 1000) + 90 * 86400) },
    })),
  },
  'Turn milliseconds into seconds': { shop: changed(is('product'), { expiresAt: { N: '1830297600' } }) },
  'Fill the key of a new index': {
    shop: changed(is('order'), ({ status, placedAt }) => ({ gsi1pk: { S: `${status.S}#${placedAt.S}` } })),
  },
  'Lower-case an email address': { shop: SHOP },
  'Make a string a number': {
    shop: changed(is('line'), ({ product }) => ({ product: { N: String(Number(product.S)) } })),
  },
  'Change items with your own code': {
    shop: changed(is('customer'), ({ email }) => ({
      user: { S: email.S.replace(/@.*/, '') },
      domain: { S: 'example.com' },
    })),
  },
  'Soft-delete, and restore': { shop: changed(({ price }) => price?.N >= 100, { deleted: { BOOL: true } }) },
  'Bump a version exactly once': { shop: changed(({ type }) => type.S === 'order', { version: { N: '1' } }) },
  'Give items new keys': {
    shop: changed(is('customer'), ({ email }) => ({ sk: { S: `PROFILE#${email.S}` } })),
  },
  'Make a small development table, without addresses': {
    'shop-dev'(copied) {
      const taken = new Set(copied.map(({ pk }) => pk.S));
      expect(taken.size).toBeGreaterThan(0);
      expect(copied.length).toBeLessThan(SHOP.length / 2);
      return SHOP.filter(({ pk }) => taken.has(pk.S)).map(({ email, address, ...item }) => item);
    },
  },
  'Copy items under new keys': {
    'shop-copy': ofType('customer').map(({ pk, newsletter, ...item }) => ({
      ...item,
      customer: pk,
      pk: { S: `COUNTRY#${item.address.M.country.S}` },
      sk: item.email,
    })),
  },
  'Edit in a spreadsheet': { 'shop-copy': ofType('product') },
  'Load some columns, and keep the rest': {
    shop: changed(({ pk }) => pk.S === 'PRODUCT#00001', { price: { N: '9.5' } }),
  },
  'Back up and restore': { shop: SHOP },
  'Clear a table': { shop: [] },
  'Clear a large table at once': { shop: [] },
  'Clear several tables': { shop: [], 'shop-copy': [] },
  'Delete a list of keys': { shop: SHOP.filter(({ pk }) => !/^PRODUCT#0000[12]$/.test(pk.S)) },
  'Put a prefix on a key': {
    shop(items) {
      const { movedBy } = items.find(is('product'));
      return changed(is('product'), ({ pk }) => ({ pk: { S: `acme#${pk.S}` }, movedBy }));
    },
  },
  'Compare two tables': { 'shop-copy': SHOP.filter(({ type }) => type.S !== 'product') },
  'Import from a file': {
    'shop-copy': [{ pk: { S: 'PRODUCT#90000' }, sk: { S: 'DETAILS' }, price: { N: '9.5' } }],
  },
  'Undo a job': { shop: SHOP },
  'What if a job stops?': {
    shop: changed(
      ({ coupons }) => coupons?.L.length > 0,
      ({ coupons }) => ({ coupon: { S: coupons.L[0].S.toLowerCase() } }),
    ),
  },
  'Run a job from a pipeline': {
    shop(items) {
      const { bumpedBy } = items.find(is('order'));
      return changed(is('order'), { version: { N: '1' }, bumpedBy });
    },
  },
};

/** What the examples that only read must print. */
const OUTPUTS = {
  'Count and compare': `${PRODUCTS.length} items`,
  'Export some items and columns': 'pk,price',
  'Send plain JSON to another program': '"pk":"PRODUCT#00001"',
  'Preview a job': `Would update ${PRODUCTS.length} items`,
  'See what a filter matches': 'ORDER#',
  'What if the filter has a typo?': 'Exited with 2',
  'Read the result in a script': `${PRODUCTS.length}\n`,
};
const EXPORT = 'Export to a file';
const LIVE_MIGRATION = ['Migrate a table that is in use', 'Cut over'];

/** Makes the two tables of the sample, under a name of their own, and a folder to work in. */
async function createShop() {
  const shop = uniqueName('shop');
  const keys = { pk: 'S', sk: 'S' };
  await world.table({ name: shop, keys, indexes: { byStatus: { status: 'S', placedAt: 'S' } }, items: SHOP });
  await world.table({ name: `${shop}-copy`, keys });
  mkdirSync(world.path(shop));
  return shop;
}

/** The arguments that run an example. `ID` is the table's latest job, and a line may end in `# exits with N`. */
function inBash(script, shop): Parameters<typeof launch> {
  const prelude = `
    dynabulk() { "$NODE" "$DYNABULK" "$@"; }
    latest() { dynabulk jobs --table ${shop} --json | "$NODE" -p 'JSON.parse(fs.readFileSync(0)).jobs[0].id'; }`;
  const commands = script
    .replaceAll(' shop', ` ${shop}`)
    .replace(/ ID\b/g, ' "$(latest)"')
    .replace(
      /^(.*) # exits with (\d+)$/gm,
      'status=0; $1 || status=$?; echo "Exited with $status"; [ $status = $2 ]',
    );
  const env = { NODE: process.execPath, DYNABULK: resolve('dist/bin/dynabulk.js') };
  return ['bash', ['-eo', 'pipefail', '-c', `${prelude}\n${commands}`], { cwd: world.path(shop), env }];
}

test('every example has an expected outcome', () => {
  const expected = [...Object.keys(OUTCOMES), ...Object.keys(OUTPUTS), EXPORT, ...LIVE_MIGRATION];
  expect(EXAMPLES.map(([title]) => title).sort()).toEqual(expected.sort());
});

test.each(examplesNamed(Object.keys(OUTCOMES)))('%s', async (title, script) => {
  const shop = await createShop();
  await succeed(...inBash(script, shop));
  expect(world.writes()).not.toEqual([]);
  for (const [name, items] of Object.entries(OUTCOMES[title])) {
    const table = name.replace('shop', shop);
    await world.expectItems(table, typeof items === 'function' ? items(await world.items(table)) : items);
  }
});

test.each(examplesNamed(Object.keys(OUTPUTS)))('%s', async (title, script) => {
  expect(await succeed(...inBash(script, await createShop()))).toContain(OUTPUTS[title]);
  expect(world.writes()).toEqual([]);
});

test.each(examplesNamed([EXPORT]))('%s', async (_, script) => {
  const shop = await createShop();
  await succeed(...inBash(script, shop));
  const text = gunzipSync(readFileSync(world.path(`${shop}/${shop}.json.gz`))).toString();
  expect(text.trimEnd().split('\n')).toHaveLength(SHOP.length);
});

test('a live migration is started in one terminal, and cut over in another', async () => {
  const [copyScript, cutoverScript] = examplesNamed(LIVE_MIGRATION).map(([, script]) => script);
  const shop = await createShop();
  // With `exec`, the process that is killed below is dynabulk itself, and not a shell around it.
  const copy = launch(...inBash(copyScript.replace('dynabulk', 'exec "$NODE" "$DYNABULK"'), shop));
  try {
    await until(() => copy.stderr.includes('dynabulk cutover'));
    await succeed(...inBash(cutoverScript, shop));
    expect((await copy.ended).status).toBe(0);
    await world.expectItems(`${shop}-v2`, SHOP);
  } finally {
    copy.child.kill('SIGKILL');
  }
});
