import { matches } from '../../lib/expressions/evaluate';
import { Evidence } from '../../lib/expressions/lint/evidence';
import { updateFindings } from '../../lib/expressions/lint/update';
import { whereFindings } from '../../lib/expressions/lint/where';
import { parseCondition } from '../../lib/expressions/syntax/condition';
import { parseUpdate } from '../../lib/expressions/syntax/update';

const NOW = '2024-03-31T12:00:00.500Z';
const IN_2020 = 1_600_000_000;
const IN_2030 = 1_900_000_000;

const typed = (value) => (typeof value === 'number' ? { N: String(value) } : { S: value });
/** A value stands for an item that has it as `at`. */
const itemOf = (value) =>
  Object.fromEntries(
    Object.entries(typeof value === 'object' ? value : { at: value }).map(([name, one]) => [
      name,
      typed(one),
    ]),
  );
const findingsOf = (where, values, effect = 'read') =>
  whereFindings(parseCondition(where, NOW), new Evidence([], values.map(itemOf), true), effect);
const matching = (where, values) =>
  values.filter((value) => matches(parseCondition(where, NOW), itemOf(value)));

describe('a filter that would judge a sampled item wrongly', () => {
  test.each([
    // The filter, the values that it should match, those that it should not, and the advice.
    ["at > epoch(ago('1 day'))", [IN_2030 * 1e3], [IN_2020 * 1e3], "at > epoch_ms(ago('1 day'))"],
    ['at < epoch_ms(now())', [IN_2020, 0], [IN_2030], 'at < epoch(now())'],
    ['at > epoch(now())', [IN_2030 * 1e6], [IN_2020 * 1e6], 'at > epoch_ms(now()) * 1000'],
    ['epoch(now()) - 60 < at', [IN_2030 * 1e3], [IN_2020 * 1e3], '(epoch(now()) - 60) * 1000 < at'],
    ['at < 1700000000000', [IN_2020], [IN_2030], 'at < 1700000000000 / 1000'],
    ['NOT at < 1700000000', [IN_2030 * 1e3], [IN_2020 * 1e3], 'at < 1700000000 * 1000'],
    [
      'at IN (1600000000, 1700000000)',
      [IN_2020 * 1e3],
      [IN_2030 * 1e3],
      'at IN (1600000000 * 1000, 1700000000 * 1000)',
    ],
    [
      "at NOT BETWEEN epoch('2020-01-01') AND epoch('2021-01-01')",
      [IN_2030 * 1e3],
      [IN_2020 * 1e3],
      "at BETWEEN epoch_ms('2020-01-01') AND epoch_ms('2021-01-01')",
    ],
    [
      'at > epoch(now())',
      [IN_2030, IN_2030 * 1e3],
      [IN_2020, IN_2020 * 1e3],
      '((at < 100000000000 AND at > epoch(now())) OR (at >= 100000000000 AND at > epoch_ms(now())))',
    ],
    ["at < ago('90 days')", [`${IN_2020}`], [`${IN_2030}`], "number(at) < epoch(ago('90 days'))"],
    [
      "at < ago('1 hour')",
      ['2024-03-31T19:00:00+09:00'],
      ['2024-03-31T08:00:00-05:00'],
      "epoch(at) < epoch(ago('1 hour'))",
    ],
    [
      "at < ago('1 hour')",
      ['2024-03-31 10:00:00'],
      ['2024-03-31 11:30:00 UTC'],
      "epoch(at) < epoch(ago('1 hour'))",
    ],
    [
      "at < '2024-01-15'",
      ['2024-01-15T01:00+09:00'],
      ['2024-01-16'],
      "epoch_ms(at) < epoch_ms('2024-01-15')",
    ],
    [
      "at >= '2024-01-15T00:00:00Z'",
      ['2024-01-15'],
      ['2024-01-14'],
      "epoch_ms(at) >= epoch_ms('2024-01-15T00:00:00Z')",
    ],
    ["at > '2024-01-15T10:30:00Z'", ['2024-01-15T10:30:00.500Z'], [], "at > '2024-01-15T10:30:00.000Z'"],
    ["at <> '2024-01-15T12:30+02:00'", [], ['2024-01-15T10:30:00.000Z'], "at <> '2024-01-15T10:30:00.000Z'"],
    ['at > b', [{ at: '2024-01-15T10:00Z', b: '2024-01-15T11:00+09:00' }], [], 'epoch_ms(at) > epoch_ms(b)'],
    [
      'at < now()',
      ['2024-03-31T19:00+09:00'],
      [{ other: 1 }],
      '(at IS NOT NULL AND epoch(at) < epoch(now()))',
    ],
    ['epoch(at) < epoch_ms(now())', ['2020-01-01'], ['2030-01-01'], 'epoch(at) < epoch(now())'],
    ['epoch_ms(at) > epoch(now())', ['2030-01-01'], ['2020-01-01'], 'epoch_ms(at) > epoch_ms(now())'],
  ])('%s is refused for %j and %j, and its advice is right', (where, taken, left, advice) => {
    const values = [...taken, ...left];
    const [finding] = findingsOf(where, values);
    expect(finding).toEqual({
      isMistake: true,
      text: expect.stringContaining(`In its place, write ${advice}.`),
    });
    expect(finding.text.endsWith('Keep the NOT.')).toBe(where.includes('NOT'));

    const advised = where.includes('NOT') ? `NOT ${advice}` : advice;
    expect(findingsOf(advised, values)).toEqual([]);
    expect(matching(advised, values)).toEqual(taken);
  });

  test.each([
    ["at < ago('90 days')", ['11/05/2031'], 'not in ISO 8601 form. First give the values one form'],
    ["at > '2024-01'", ['Nov 5, 2019'], 'not in ISO 8601 form'],
    ["at < '2024-06-01'", ['20190101', '05.11.2031'], '1 of 2 items'],
    ["at < '01/06/2024'", ['11/05/2019'], 'that date is not in ISO 8601 form'],
    ["at < '06/01/2024'", ['2019-01-01'], 'Write each time in ISO 8601 form'],
    ['at < now()', ['2020-01-01', IN_2020], 'a time that is a number never compares'],
    ["at = '2024-01-15'", ['2024-01-15T00:00:00Z'], "begins_with(at, '2024-01-15')"],
    ['iso(at / 1000) < now()', [IN_2030], 'Leave out the division by 1000'],
    ['floor(at / 1000) < epoch(now())', [IN_2030], 'Leave out the division by 1000'],
    ['at + 86400 > epoch(now())', [IN_2020 * 1e3], 'Give every part one unit'],
    ['epoch(now()) - at < 86400', [IN_2020 * 1e3], 'seems to take milliseconds from seconds'],
    ['epoch(at) < b', [{ at: '2030-01-01', b: IN_2020 * 1e3 }], 'Give every part one unit'],
  ])('%s is refused for %j', (where, values, text) => {
    expect(findingsOf(where, values)).toContainEqual({
      isMistake: true,
      text: expect.stringContaining(text),
    });
  });

  test.each([
    ['at < now()', ''],
    ["at > '2024-01-01'", 'PROFILE'],
    ["at < '2024-06-01'", '11/05/2024'],
  ])('%s matches "%s", whose time cannot be told, which only a delete is refused for', (where, value) => {
    const plainness = (effect) =>
      findingsOf(where, [value, '2020-01-01'], effect).map(({ isMistake }) => isMistake);
    expect([plainness('delete'), plainness('read')]).toEqual([[true], [false]]);
  });
});

test.each([
  ["at < ago('90 days')", ['2020-01-01T00:00:00+09:00'], 'different offsets'],
  ["at < ago('90 days')", ['2020-01-01 00:00:00'], 'a space where others have a T'],
  ["at < ago('90 days')", ['11/05/2019'], 'not in ISO 8601 form'],
  ['at < now()', ['2020-01-01', 'never'], 'are not times'],
  ['at < epoch(now())', [IN_2030 * 1e3], 'look like milliseconds'],
  ["at < '2024-01-01T00:00:00Z'", ['2020-01-01T00:00:00.000Z'], "write at < '2024-01-01T00:00:00.000Z'"],
  ["at BETWEEN '2024-01-01' AND '2024-01-31'", ['2024-01-31T10:00:00Z'], 'end with < and the next day'],
  ['at > 100', [150, '250'], '"at" is a string, which is never equal to a number, nor above or below it'],
  ['at > 100', [150, '250'], 'write number(at)'],
  ['at > 100', [150, '250', { other: 1 }], 'write number(at), and require at IS NOT NULL'],
  ['at > 100', [150, 'n/a'], "write attribute_type(at, 'S')"],
  ["at <> '90210'", ['10001', 90210], '"at" is a number'],
])('%s brings a warning for %j', (where, values, text) => {
  expect(findingsOf(where, values, 'delete')).toEqual([
    { isMistake: false, text: expect.stringContaining(text) },
  ]);
});

test.each([
  [
    "at < ago('90 days')",
    ['2020-01-01T00:00:00.000Z', '2030-01-01T00:00:00Z', '2024-01-01', '2020-01-01T00:00'],
  ],
  ['at < now()', ['2024-03-31T12:00:00Z']],
  ["at >= '2024-01-15' AND at < '2024-01-16'", ['2024-01-15T00:00:00Z', '2024-01-16T00:00:00.000Z']],
  ["at < '2024-01-15 10:00:00+09:00'", ['2024-01-15 09:00:00+09:00', '2024-01-15 11:00:00+09:00']],
  ["at BETWEEN '2024-01' AND '2024-02'", ['2024-01-15T10:00:00+09:00']],
  ["at < '2024-01-15'", ['2024-01-14#a', '2024-01-15#b', '2023-12']],
  ["at < '2024/01/15'", ['2024/01/14', '2024/02/01']],
  ["at <> '11/05/2024'", ['11/05/2024', '11/06/2024']],
  ["at <> '2024-01-15'", ['2024-01-15', 'never']],
  [
    "kind = 'a' AND at < now()",
    [
      { kind: 'a', at: '2020-01-01' },
      { kind: 'b', at: '11/05/2031' },
    ],
  ],
  ["at < now() AND at LIKE '____-__-__%'", ['2020-01-01', '11/05/2031', `${IN_2030}`]],
  ['at < now() OR at < epoch(now())', ['2020-01-01', '2030-01-01', IN_2020, IN_2030]],
  ['at < epoch(now())', [IN_2020, IN_2030, 0, 9_999_999_999]],
  ['at / 1000 < epoch(now())', [IN_2020 * 1e3, IN_2030 * 1e3]],
  ['epoch(now()) - at > 86400', [IN_2020]],
  ['at > 1000000000000', [IN_2020, IN_2020 * 1e3]],
  ["at < epoch_ms('1995-01-01')", [1e9, 2e11, 4e11, 7e11, 9e11, 1e12]],
  ['at > 1099511627776', [2e9, 3e9, 500, 7e7]],
  ["at > '1700000000'", ['1600000000', 'abc', 'id-2019-x']],
  ["at > 100 AND attribute_type(at, 'N')", [150, '250']],
  ["at IN (90210, '90210')", [90210, '90210']],
  ['at = 5', [5, 'five']],
])('%s is sound for %j', (where, values) => {
  expect(findingsOf(where, values, 'delete')).toEqual([]);
});

test.each([
  ['iso(epoch(at))', '2025-03-09T14:05:06.789+03:00', 'write epoch_ms(at) / 1000 in its place'],
  ['iso(epoch(at) + 3600)', '2025-03-09T14:05:06.7Z', 'write epoch_ms(at) / 1000 in its place'],
  ['iso(epoch_ms(at) / 1000)', '2025-03-09T14:05:06.789123Z', 'beyond milliseconds'],
  ['iso(epoch_ms(at) / 1000)', '2025-03-09T14:05:06.789000Z', undefined],
  ['iso(epoch(at))', '2025-03-09T14:05:06.000Z', undefined],
  ['epoch(at)', '2025-03-09T14:05:06.789Z', undefined],
])('SET at = %s, on %s, warns: %s', (term, at, text) => {
  const findings = updateFindings(parseUpdate(`SET at = ${term}`, NOW), new Evidence([], [itemOf(at)], true));
  expect(findings).toEqual(text ? [{ isMistake: false, text: expect.stringContaining(text) }] : []);
});
