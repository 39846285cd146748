import { mkdirSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { sampleItems } from '../../lib/cli/sample/sample';
import { succeed } from '../support/cli';
import { uniqueName, useWorld } from '../support/world';

const world = useWorld({ transactions: true });

const SHOP = [...sampleItems()].filter(({ pk }) => Number(pk.S.split('#')[1]) < 30);
const ofType = (type) => SHOP.filter((item) => item.type.S === type);
const changed = (holds, more) =>
  SHOP.map((item) => (holds(item) ? { ...item, ...(typeof more === 'function' ? more(item) : more) } : item));
const is = (type) => (item) => item.type.S === type;
const RECIPES = [
  ...readFileSync('docs/recipes.md', 'utf8').matchAll(/^## (.+)\n[^]*?```sh\n([^]*?)```/gm),
].map(([, title, script]) => [title, script]);

/** What each table holds afterwards, or a function that works that out from what it does hold. */
const OUTCOMES = {
  'Copy to a new table, and prove it': { 'shop-v2': SHOP },
  'Delete one entity type': { shop: SHOP.filter(({ type }) => type.S !== 'line') },
  'Delete one tenant': { shop: SHOP.filter(({ pk }) => pk.S !== 'CUSTOMER#00007') },
  'Delete through an index': {
    shop: SHOP.filter(
      ({ status, placedAt }) => status?.S !== 'archived' || Date.parse(placedAt.S) > Date.now() - 86_400_000,
    ),
  },
  'Delete what is old, with a way back': { shop: SHOP },
  'Backfill an attribute, gently': {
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
};

test('every recipe has an expected outcome', () => {
  expect(RECIPES.map(([title]) => title)).toEqual(Object.keys(OUTCOMES));
});

test.each(RECIPES)('%s', async (title, script) => {
  const [shop, keys] = [uniqueName('shop'), { pk: 'S', sk: 'S' }];
  await world.table({ name: shop, keys, indexes: { byStatus: { status: 'S', placedAt: 'S' } }, items: SHOP });
  await world.table({ name: `${shop}-copy`, keys });
  mkdirSync(world.path(shop));

  const prelude = 'dynabulk() { "$NODE" "$DYNABULK" "$@"; }';
  await succeed('bash', ['-eo', 'pipefail', '-c', `${prelude}\n${script.replaceAll(' shop', ` ${shop}`)}`], {
    cwd: world.path(shop),
    env: { NODE: process.execPath, DYNABULK: resolve('dist/bin/dynabulk.js') },
  });
  expect(world.writes()).not.toEqual([]);
  for (const [name, items] of Object.entries(OUTCOMES[title])) {
    const table = name.replace('shop', shop);
    await world.expectItems(table, typeof items === 'function' ? items(await world.items(table)) : items);
  }
});
