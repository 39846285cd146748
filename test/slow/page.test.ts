import { existsSync, mkdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { startServer } from '../../lib/api/local-server';
import { acceptSome } from '../support/proxy';
import { seeded } from '../support/random';
import { numbered, useWorld } from '../support/world';

const world = useWorld();
const SHOTS = '.cache/screenshots';
const OFFLINE = [
  '--disable-quic',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];
let server, browser, page;
const [requested, problems] = [[], []];

beforeAll(async () => {
  const executablePath =
    process.env.CHROMIUM ??
    process.env.PATH.split(delimiter)
      .map((folder) => join(folder, 'chromium'))
      .find(existsSync);
  [server, browser] = [
    await startServer(world.engine.jobs, 0, 'tester'),
    await chromium.launch({ executablePath, args: OFFLINE }),
  ];
  page = await browser.newPage({ viewport: { width: 900, height: 760 } });
  page
    .on('request', (request) => requested.push(request.url()))
    .on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  mkdirSync(SHOTS, { recursive: true });
  await page.goto(server.url);
});
afterAll(() => Promise.all([browser.close(), server.close()]));
afterEach(() => expect([requested.filter((url) => !url.startsWith(server.url)), problems]).toEqual([[], []]));

test('with no jobs, the page says how to start one', async () => {
  expect(await page.locator('#empty:visible').textContent()).toContain(`--api ${server.url}`);
});

test('a live job is drawn, and is cancelled and resumed by keyboard', async () => {
  const [table, target] = [
    await world.table({ name: 'orders', items: numbered(12_000) }),
    await world.table({ name: 'orders-v2' }),
  ];
  await world.run({ operation: 'count', table });
  const random = seeded(1);
  world.proxy.intercept = (call, forward) =>
    call.action === 'BatchWriteItem' ? acceptSome(call, forward, () => random() > 0.02) : undefined;
  await world.start({ operation: 'copy', table, target, maxWriteUnits: 600, segments: 64, concurrency: 16 });

  const card = page.locator('article', { hasText: 'copy orders → orders-v2' });
  await card.locator('.segments .done').nth(20).waitFor();
  expect(await card.locator('.segments i').count()).toBe(64);
  expect((await card.locator('polyline.rate').getAttribute('points')).split(' ').length).toBeGreaterThan(2);
  expect(await card.locator('progress').evaluate(({ value }) => value)).toBeGreaterThan(0.1);
  expect(await card.locator('.counts').textContent()).toMatch(/written .* left · \$0\.00/);
  await page.screenshot({ path: `${SHOTS}/desktop.png` });

  await card.getByRole('button', { name: 'Cancel' }).focus();
  await page.keyboard.press('Enter');
  await card.getByText('cancelled', { exact: true }).waitFor();
  await page.keyboard.press('Enter');
  await card.getByText('succeeded', { exact: true }).waitFor({ timeout: 90_000 });
  expect(await world.items(target)).toHaveLength(12_000);
});

test("users' text stays text, and nothing overflows a phone", async () => {
  const markup = `<img src=x onerror=alert(1)>${'W'.repeat(80)}`;
  const table = await world.table({ items: [{ pk: { S: markup } }] });
  await world.attempt({ operation: 'update', table, update: 'SET a = absent' });
  await page.setViewportSize({ width: 360, height: 800 });
  expect(await page.locator('.error:visible').textContent()).toContain(markup);
  expect(await page.locator('main img').count()).toBe(0);
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
  await page.screenshot({ path: `${SHOTS}/phone.png` });
});
