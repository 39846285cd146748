import { matches } from '../../lib/expressions/evaluate';
import { Evidence } from '../../lib/expressions/lint/evidence';
import { whereFindings } from '../../lib/expressions/lint/where';
import { parseCondition } from '../../lib/expressions/syntax/condition';

const NOW = '2026-12-24T12:00:00.000Z';
/** Ten items, aged 1, 21, … 181 days. */
const items = Array.from({ length: 10 }, (_, n) => {
  const date = new Date(Date.parse(NOW) - (1 + 20 * n) * 86_400_000);
  const seconds = { N: String(date.getTime() / 1000) };
  return {
    id: { S: `k${n}` },
    iso: { S: date.toISOString() },
    utc: { S: date.toUTCString() },
    ymd: { N: date.toISOString().slice(0, 10).replaceAll('-', '') },
    days: { N: String(20_000 + n) },
    bytes: { N: String(1_500_000_000 + n * 100_000_000) },
    createdAt: seconds,
    expires_at: seconds,
  };
});
const findingsOf = (where, effect = 'delete', sample = items) =>
  whereFindings(parseCondition(where, NOW), new Evidence([], sample, true), effect);
const countOf = (where) => items.filter((item) => matches(parseCondition(where, NOW), item)).length;
const refusal = (text) => [{ isMistake: true, text: expect.stringContaining(text) }];
const warning = (text) => [{ isMistake: false, text: expect.stringContaining(text) }];

test.each([
  ...['2026-9-1', '2026-09-1', '20260901', '9/1/26', 'Sep 1, 2026', '2026-15-03', '2026/09/01'].map(
    (bound) => [bound, 'ISO 8601'],
  ),
  ['2026-09-01T9:00', 'ISO 8601'],
  ['yesterday', 'ISO 8601'],
  ['90 days ago', "write ago('90 days')"],
  ['ago(90 days)', "write ago('90 days')"],
  ['now()', 'Write now()'],
])("ISO times are not put in order against '%s'", (bound, advice) => {
  expect(findingsOf(`iso < '${bound}' AND id <> 'k9'`)).toEqual(refusal(advice));
  expect(findingsOf(`'${bound}' <= iso`, 'read')).toEqual(refusal(advice));
  expect(findingsOf(`iso BETWEEN '2020' AND '${bound}'`)).toEqual(refusal(advice));
});

test.each([
  '',
  '0',
  '2026',
  '2026-09',
  '2026-09~',
  '2026-09-31',
  '2026-09-01T10',
  '2026-09-01#a',
  '9999',
  '9999-99-99',
  '~',
])("'%s' is a sound bound", (bound) => expect(findingsOf(`iso < '${bound}'`)).toEqual([]));

test('a bound may be one of the other values among the times', () => {
  expect(findingsOf("iso < 'PROFILE'", 'delete', [...items, { iso: { S: 'PROFILE' } }])).toEqual([]);
});

test('times that do not sort as text are told of', () => {
  const where = "utc < 'Tue, 01 Sep 2026 00:00:00 GMT'";
  expect(findingsOf(where)).toEqual(refusal(`would delete ${countOf(where)} of 10 items that it may judge`));
  expect(findingsOf(where, 'read')).toEqual(warning('nor are values of utc'));
  expect(findingsOf("utc < '90 days ago'")).toEqual(refusal('does not sort by time'));
});

test('numbers that are no times are told of, and the advised bound is right', () => {
  expect(findingsOf("ymd < epoch(ago('90 days'))")).toEqual(refusal('it is 20260925.'));
  expect(findingsOf("ymd < epoch_ms(ago('90 days'))")).toEqual(refusal('it is 20260925.'));
  expect([findingsOf('ymd < 20260925'), countOf('ymd < 20260925')]).toEqual([[], 5]);
  expect(findingsOf('days < epoch(now())')).toEqual(warning('Check what days counts'));
});

test.each([
  'bytes < 2 * 1024*1024*1024*1024',
  'bytes >= 1000000000 AND bytes < 1099511627776',
  '1099511627776 - bytes > 0',
])('%s may be about sizes, and only warns', (where) => {
  expect(findingsOf(where)).toEqual(warning('If these are not times, nothing is wrong.'));
});

test.each(['createdAt < 1790000000000', 'expires_at < 1790000000000', "bytes < epoch_ms('2026-01-01')"])(
  '%s is surely about times, and is refused',
  (where) => expect(findingsOf(where)).toEqual(refusal('look like seconds')),
);

test('an item whose time cannot be told is not counted as judged wrongly', () => {
  const sample = ['11/05/2031', '', '2020-01-01'].map((S) => ({ at: { S } }));
  expect(findingsOf('at < now()', 'delete', sample)).toEqual(refusal('at least 1 of 3 items wrongly'));
});
