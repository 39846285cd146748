import { numbered, until, useWorld } from '../support/world';
import { useBrowser } from './browser';

const world = useWorld();
const tab = useBrowser(world);

test('a backfill is looked at, previewed, run and undone', async () => {
  const items = numbered(30);
  const table = await world.table({ items });
  const page = await tab.open({ table, operation: 'update' });
  await page.fill('#where', 'n < 5');
  await page.getByText('All 5 items.').waitFor();
  await page.fill('#update', "SET currency = 'EUR'");
  await tab.press('Dry run');
  await page.locator('#review').getByText('Would update 5 items').waitFor();
  expect(await page.textContent('#review')).toContain('currency: (absent) → "EUR"');
  expect(await page.textContent('#review .stakes')).toContain(world.proxy.url);
  await tab.confirm('another-table');
  await page.getByText(`Type the name "${table}" first.`).waitFor();
  expect(world.writes()).toEqual([]);

  await tab.confirm(table);
  const card = tab.card(`update ${table}`);
  await card.getByText('Updated 5 items.').waitFor();
  expect(await card.locator('.facts').textContent()).toContain('n < 5');
  await world.expectItems(
    table,
    numbered(30, (n) => (n < 5 ? { currency: { S: 'EUR' } } : {})),
  );
  await page.locator('#matches th', { hasText: 'currency' }).waitFor();
  expect(await page.locator('#matches th').allTextContents()).toEqual(['pk', 'n', 'currency']);
  expect(await tab.card(`update ${table} (dry run)`).innerText()).toContain('Would update 5 items');

  await tab.press('Undo…', card);
  await page.locator('dialog input').fill(table);
  await tab.polled();
  await tab.shot('undo');
  await page.keyboard.press('Enter');
  await page.getByText('Restored 5 items.').waitFor();
  await world.expectItems(table, items);
  expect(await card.getByRole('button').count()).toBe(0);
});

test('the confirmation has the counts of the dry run, and names what the matches lack', async () => {
  const items = numbered(1100, (n) => (n < 100 ? { status: { S: n < 90 ? 'paid' : 'open' } } : {}));
  const table = await world.table({ items });
  const page = await tab.open({ table, operation: 'delete' });
  await page.fill('#where', "status <> 'paid'");
  await page.uncheck('#undoable');
  await tab.press('Dry run');
  const stakes = await page.textContent('#review .stakes');
  await tab.shot('stakes');
  expect(stakes).toContain(`${table}, 1,100 items`);
  expect(stakes).toContain('1,010 of 1,100 items');
  expect(stakes).toContain('1,000 items match only because they lack "status"');
  expect(stakes).toContain('none: without "Keep a journal, for undo"');
});

test('an edit voids the dry run, and a double click with a lost reply starts one job', async () => {
  const table = await world.table({ items: numbered(10) });
  const page = await tab.open({ table, operation: 'delete' });
  await page.fill('#where', 'n < 8');
  await tab.press('Dry run');
  await page.fill('#review input', table);
  await page.fill('#where', 'n < 2');
  expect([await page.isVisible('#review'), await page.locator('#review input').count()]).toEqual([false, 0]);

  await tab.press('Dry run');
  expect(await page.inputValue('#review input')).toBe('');
  await page.fill('#review input', table);
  let starts = 0;
  await page.route('**/jobs', async (route) => {
    if (route.request().method() !== 'POST' || starts++ > 0) return route.continue();
    await route.fetch();
    await route.abort();
  });
  await page.getByRole('button', { name: 'Run the delete' }).dblclick();
  await until(() => starts > 1);
  await page.locator('#review').waitFor({ state: 'hidden' });
  await tab.card(`delete ${table}`).getByText('Deleted 2 items.').waitFor();
  expect((await tab.realJobs()).map(({ request }) => request)).toEqual([
    { operation: 'delete', table, where: 'n < 2', undoable: true },
  ]);
});

test('an edit cancels a dry run that is still reading', async () => {
  const table = await world.table({ items: numbered(3) });
  const page = await tab.open({ table, operation: 'delete' });
  await page.fill('#where', 'n < 2');
  const running = async () => (await tab.engine.jobs.list({ limit: 1, status: 'running' })).jobs[0];
  world.proxy.intercept = async () => void (await until(async () => (await running())?.phase !== 'delete'));
  await tab.press('Dry run');
  await page.getByText('Nothing is written.').waitFor();
  await page.fill('#where', 'n = 1');
  await tab.card(`delete ${table} (dry run)`).getByText('cancelled', { exact: true }).waitFor();
  expect(await page.isVisible('#review')).toBe(false);
});

test('a late answer never replaces a newer one, and mistakes show beside their fields', async () => {
  const table = await world.table({ items: numbered(10) });
  const page = await tab.open({ table, operation: 'update' });
  await page.getByText('All 10 items.').waitFor();
  const held = new Promise((resolve) => void page.route('**/find', resolve, { times: 1 }));
  await page.fill('#where', 'n < 7');
  const late = await held;
  await page.fill('#where', 'n < 3');
  await page.getByText('All 3 items.').waitFor();
  await late.continue();
  await tab.polled();
  expect(await page.locator('#matches tbody tr').count()).toBe(3);

  await page.fill('#where', 'n <');
  expect(await page.textContent('#where-error:visible')).toContain('has a mistake');
  expect(await page.isVisible('#matches table')).toBe(false);
  await page.fill('#where', '');
  await page.fill('#update', 'SET = 1');
  await tab.press('Dry run');
  expect(await page.textContent('#update-error:visible')).toContain('has a mistake');
});

test('a diff needs no confirmation, and lists differences by attribute', async () => {
  const table = await world.table({ items: numbered(3) });
  const target = await world.table({ items: numbered(2, (n) => ({ n: { N: String(7 * n) } })) });
  const page = await tab.open({ table, operation: 'diff', colorScheme: 'dark' });
  await page.fill('#target', target);
  await page.getByRole('button', { name: 'Compare' }).dblclick();
  const card = tab.card(`diff ${table} → ${target}`);
  await card.getByText('1 missing, 1 changed').waitFor();
  expect(await card.locator('.examples').textContent()).toContain('n: 1 → 7');
  expect(await tab.realJobs()).toHaveLength(1);
  expect(await page.evaluate('getComputedStyle(document.body).backgroundColor')).toBe('rgb(14, 16, 20)');
  await tab.shot('dark');
});

test('hostile items stay text, on a phone, by keyboard alone', async () => {
  const markup = `<img src=x onerror=alert(1)>${'W'.repeat(80)}`;
  const table = await world.table({ items: [{ pk: { S: markup }, [markup]: { S: '\u202e</td>' } }] });
  await world.attempt({ operation: 'update', table, update: { expression: 'SET a = absent' } }, tab.engine);
  const page = await tab.open({ viewport: { width: 375, height: 800 } });
  const tabTo = (selector) =>
    until(async () => {
      await page.keyboard.press('Tab');
      return page.locator(`${selector}:focus`).count();
    });
  await page.locator('#table option', { hasText: table }).waitFor({ state: 'attached' });
  for (const [selector, text] of [
    ['#table', table],
    ['#operation', 'delete'],
    ['#where', `pk = '${markup}'\n`],
  ]) {
    await tabTo(selector);
    await page.keyboard.type(text);
  }
  await tabTo('#review input');
  await page.getByText('1 item.', { exact: true }).waitFor();
  for (const selector of [
    '#matches th:last-child',
    '#matches td',
    '#review .examples',
    'article .error:visible',
  ])
    expect(await page.textContent(selector)).toContain('<img src=x onerror=alert(1)>');
  expect(await page.textContent('#matches td:last-child')).toBe('"\\u202e</td>"');
  expect(await page.locator('img').count()).toBe(0);
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(375);
  await tab.shot('phone');
  await page.keyboard.type(`${table}\n`);
  await page.locator('article:focus').getByText('Deleted 1 item.').waitFor();
  await world.expectItems(table, []);
});

test('on an older stack a name can be typed, and a server that is gone is reported', async () => {
  const table = await world.table({ items: numbered(4) });
  const page = await tab.open();
  expect(await page.textContent('#empty:visible')).toContain(`--api ${tab.server.url}`);
  await page.route(/\/(tables|find)$/, (route) => route.continue({ url: `${tab.server.url}/absent` }));
  await page.reload();
  await page.getByText('This stack has no GET /tables.').waitFor();
  await page.fill('input#table', table);
  await page.getByText('This stack has no POST /find.').waitFor();
  await tab.press('Count');
  await tab.card(`count ${table}`).getByText('4 items.', { exact: true }).waitFor();

  await page.context().setOffline(true);
  expect(await page.textContent('#notice:visible')).toContain('The server does not answer');
  await page.context().setOffline(false);
  await page.locator('#notice').waitFor({ state: 'hidden' });
});
