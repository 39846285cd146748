import { readInput } from '../../lib/dynamodb/calls/read-input';
import { applyUpdate, updateProblem } from '../../lib/expressions/evaluate';
import { Evidence } from '../../lib/expressions/lint/evidence';
import { updateFindings } from '../../lib/expressions/lint/update';
import { whereFindings } from '../../lib/expressions/lint/where';
import { parseCondition } from '../../lib/expressions/syntax/condition';
import { Placeholders } from '../../lib/expressions/syntax/placeholders';
import { isComputed, parseUpdate, readsOf, updatePieces } from '../../lib/expressions/syntax/update';
import { InvalidValue } from '../../lib/items/typed-json';

const NOW = '2024-03-31T12:00:00.500Z';
const ITEM = {
  s: { S: ' Ab.Éb ' },
  n: { N: '7' },
  price: { N: '1.10' },
  zero: { N: '0.0' },
  big: { N: '9007199254740993' },
  digits: { S: '+007.50' },
  empty: { S: '' },
  ms: { N: '1705314600123' },
  yes: { BOOL: true },
  nothing: { NULL: true },
  l: { L: [{ N: '1' }] },
  m: { M: { a: { S: 'X' } } },
  lower: { S: 'Q' },
  now: { N: '2' },
  string: { S: 'w' },
};
const update = (text) => parseUpdate(text, NOW);
const valueOf = (term, item = ITEM) => applyUpdate(update(`SET z = ${term}`), item).z;

test.each([
  ["m.a || '#' || price", { S: 'X#1.1' }],
  ["'v' || n + 1 || n * 2", { S: 'v814' }],
  ['n - 2 - 1', { N: '4' }],
  ['1 + n * 2 - -1', { N: '16' }],
  ['(1 + n) * 2', { N: '16' }],
  ['n / 2 / 2', { N: '1.75' }],
  ['price * 3', { N: '3.3' }],
  ['big * 10 + 1', { N: '90071992547409931' }],
  ['zero / n', { N: '0' }],
  ['zero * -1', { N: '0' }],
  ['n / 3', { N: `2.${'3'.repeat(37)}` }],
  ['-2 / 3', { N: `-0.${'6'.repeat(37)}7` }],
  ['1e-60 / 3', { N: `0.${'0'.repeat(60)}${'3'.repeat(38)}` }],
  ['1e60 / 3', { N: `${'3'.repeat(38)}${'0'.repeat(22)}` }],
  ['floor(ms/1000/60/60)', { N: '473698' }],
  ['floor(0 - price)', { N: '-2' }],
  ['floor(big)', { N: '9007199254740993' }],
  ['lower(s)', { S: ' ab.éb ' }],
  ['UPPER(trim(s))', { S: 'AB.ÉB' }],
  ["replace(s, 'b', '$&')", { S: ' A$&.É$& ' }],
  ["replace(s, '.', '')", { S: ' AbÉb ' }],
  ['string(price) || string(yes) || string(empty)', { S: '1.1true' }],
  ['string(digits)', ITEM.digits],
  ['number(digits)', { N: '7.5' }],
  ['number(price)', ITEM.price],
  ['iso(ms / 1000)', { S: '2024-01-15T10:30:00.123Z' }],
  ['iso(-1)', { S: '1969-12-31T23:59:59.000Z' }],
  ['now()', { S: NOW }],
  ['epoch(now())', { N: '1711886400' }],
  ["ago('1 second')", { S: '2024-03-31T11:59:59.500Z' }],
  ["ago('90 minutes')", { S: '2024-03-31T10:30:00.500Z' }],
  ["ago('13 Hours')", { S: '2024-03-30T23:00:00.500Z' }],
  ["ago('90 days')", { S: '2024-01-01T12:00:00.500Z' }],
  ["ago('2 weeks')", { S: '2024-03-17T12:00:00.500Z' }],
  ["ago('1 month')", { S: '2024-02-29T12:00:00.500Z' }],
  ["ago('13 months')", { S: '2023-02-28T12:00:00.500Z' }],
  ["ago('2 years')", { S: '2022-03-31T12:00:00.500Z' }],
  ['lower(lower) || now || string', { S: 'q2w' }],
  ['if_not_exists(n, lower(absent))', ITEM.n],
  ['if_not_exists(absent, n * 2)', { N: '14' }],
  ['list_append(l, list_append(l, [2]))', { L: [{ N: '1' }, { N: '1' }, { N: '2' }] }],
])('%s is %j', (term, value) => {
  expect(updateProblem(update(`SET z = ${term}`))).toBeUndefined();
  expect(valueOf(term)).toEqual(value);
});

test.each([
  ['2024-01-15', '1705276800'],
  ['2024-01-15T10:30', '1705314600'],
  ['2024-01-15 10:30:00.999999', '1705314600'],
  ['2024-01-15T16:00:00+05:30', '1705314600'],
  ['2024-01-15T05:30:00-0500', '1705314600'],
  ['2024-02-29T00:00:00Z', '1709164800'],
  ['0001-01-01', '-62135596800'],
])('the date %s is %s seconds', (S, N) => expect(valueOf('epoch(d)', { d: { S } })).toEqual({ N }));

test.each([
  '2024-02-30',
  '2023-02-29',
  '2024-13-01',
  '2024-01-00',
  '2024-01-15T25:00',
  '1/2/2024',
  '2024',
  '',
])('"%s" is not a date', (S) =>
  expect(() => valueOf('epoch(d)', { d: { S } })).toThrow('"d" is not a real date'),
);

test.each([
  ["absent || 'x'", '"absent" is missing'],
  ["nothing || 'x'", '"nothing" is null and not a string or a number'],
  ['lower(n)', '"n" is a number and not a string'],
  ['number(s)', '"s" is not a number'],
  ['number(empty)', '"empty" is not a number'],
  ['n / zero', '"zero" is zero'],
  ['big * big * big', 'the result of big * big * big has more than 38 significant digits'],
  ['n / 3 + 100', 'the result of n / 3 + 100 has more than 38 significant digits'],
  ['n / 1e-130', "the result of n / 1e-130 is outside DynamoDB's range"],
  ['iso(ms)', '"ms" is outside the years 0 to 9999'],
  ["replace(s, empty, 'x')", '"empty" is empty'],
  [`${'replace('.repeat(9)}s${", 'b', 'bbbbbbbbbb')".repeat(9)}`, 'is longer than an item can be'],
])('%s rejects the item: %s', (term, why) => {
  expect(() => valueOf(term)).toThrow(InvalidValue);
  expect(() => valueOf(term)).toThrow(why);
  expect(() => valueOf(term)).toThrow('so "z" cannot be set');
});

test.each([
  ['SET a = 1 + 2', 'SET #n0 = :v0 + :v1', ['1', '2']],
  ['SET a = epoch(now()) + 60', 'SET #n0 = :v0', ['1711886460']],
  ['SET a = (b + 24 * (2 + 1))', 'SET #n0 = #n1 + :v0', ['72']],
  ['SET a = if_not_exists(a, 6 / 4) - b', 'SET #n0 = if_not_exists(#n0, :v0) - #n1', ['1.5']],
])('%s is sent as %s', (text, sent, numbers) => {
  const placeholders = new Placeholders();
  expect(isComputed(update(text))).toBe(false);
  expect(placeholders.render(updatePieces(update(text)))).toBe(sent);
  expect(Object.values(placeholders.input().ExpressionAttributeValues)).toEqual(numbers.map((N) => ({ N })));
});

test.each([
  ['SET a = b + c + 1', ['b', 'c']],
  ['SET a = b * 2', ['b']],
  ['SET a = if_not_exists(b, c + 1)', ['b', 'c']],
  ['SET a = list_append(b, list_append(c, d))', ['b', 'c', 'd']],
  ['SET x = 1, a = replace(lower(b.c), d, e) REMOVE f', ['b.c', 'd', 'e']],
])('%s is computed from %j', (text, reads) => {
  expect(isComputed(update(text))).toBe(true);
  expect(
    update(text)
      .flatMap(readsOf)
      .map((path) => path.join('.')),
  ).toEqual(reads);
});

test.each([
  ['1 / 0', '0 is zero'],
  ["epoch('2024-02-30')", "'2024-02-30' is not a real date"],
  ...["'90'", "'-1 day'", "'1.5 days'", "'3 m'", "'9999 years'", `'${'9'.repeat(400)} days'`, '90', 'b'].map(
    (span) => [`ago(${span})`, 'ago() takes a whole number'],
  ),
  ['now(1)', 'expected )'],
  ["replace(a, 'b')", 'expected ,'],
  ['lowr(a)', 'lowr() is not a function'],
  ...['12/25/2024', '555-123-4567', '12/2024', '01/02'].map((text) => [text, `Write '${text}'`]),
  ['a || 2024-01', "Write '2024-01'"],
  ['a || 2024-01-15', 'To calculate, write 2024 - 01 - 15'],
  [`a${' + a'.repeat(5000)}`, 'more than 300 operators'],
  ['('.repeat(5000), 'nested more than 64'],
])('a value is refused as it is read: %#', (term, message) => {
  expect(() => update(`SET z = ${term}`)).toThrow(message);
});

test.each([
  ['now() + 60', '+ takes a number, but now() is a string'],
  ['lower(a) * 2', '* takes a number, but lower(a) is a string'],
  ['a || true', '|| takes a string or a number, but true is a boolean'],
  ['a / (1 - 1)', 'a / (1 - 1) divides by zero'],
  ["replace(a, '', 'x')", "replace(a, '', 'x') has nothing to look for"],
])('%s suits no item: %s', (term, problem) => expect(updateProblem(update(`SET z = ${term}`))).toBe(problem));

test.each([
  ["a < ago('90 days')", { S: '2024-01-01T12:00:00.500Z' }],
  ['a < epoch(now()) - 60 * 60', { N: '1711882800' }],
  ["begins_with(a, 'DAY#' || now())", { S: `DAY#${NOW}` }],
  ['now = (1 + 2) * 3', { N: '9' }],
])('the filter %s compares with %j', (where, value) => {
  expect(readInput({ where: parseCondition(where, NOW) }).ExpressionAttributeValues).toEqual({
    ':v0': value,
  });
});

test.each([
  ['status <> n/a', "write 'n/a'"],
  ['status = in-progress', "write 'in-progress'"],
  ['a = 1 || b = 2', 'write OR'],
  ["status <> 'a' || 'b'", 'does not mean OR'],
  ['phone <> 555-0100', "Write '555-0100'"],
  ["now() > ago('1 day')", 'compares values only'],
])('the filter %s is refused: %s', (where, message) => {
  expect(() => parseCondition(where, NOW)).toThrow(message);
});

describe('against the data', () => {
  const KEYS = [
    { name: 'pk', type: 'S' },
    { name: 'gsi1pk', type: 'S' },
  ];
  const users = ['a', 'b', 'c'].map((S) => ({
    pk: { S },
    org: { S },
    email: { S: 'A@x.test' },
    createdAt: { S: '2024-01-15' },
    zip: { S: '90210' },
    ms: { N: '1705314600123' },
  }));
  const findings = (text, items, where = undefined) =>
    updateFindings(update(text), new Evidence(KEYS, items, true), where && parseCondition(where, NOW));

  test.each([
    "SET gsi1pk = org || '#' || createdAt",
    'SET ttl = epoch(createdAt) + 7776000',
    'SET ttl = floor(ms / 1000)',
    'SET email = lower(email)',
    'SET zip = number(zip), ms = string(ms)',
  ])('%s passes, and again after it has run', (text) => {
    const updated = users.map((item) => applyUpdate(update(text), item));
    expect([...findings(text, users), ...findings(text, updated)]).toEqual([]);
  });

  test('a fallback that no item needs any more is no mistake', () => {
    const text = 'SET org = if_not_exists(org, lower(company))';
    expect(findings(text, users).map(({ isMistake }) => isMistake)).toEqual([false]);
  });

  test.each([
    ['SET email = lower(trim(emial))', true, 'Did you mean "email"?'],
    ['SET gsi1pk = USER || org', true, "single quotes: 'USER'"],
    ['SET gsi1pk = org || "#" || zip', true, "single quotes: '#'"],
    ['SET ttl = epoch(ms)', true, 'it needs "ms" to be a string'],
    ['SET ttl = zip * 2', true, 'convert it with number()'],
    ['SET gsi1pk = epoch(createdAt)', true, 'must be a string, not a number'],
    [
      'SET ttl = epoch(email)',
      false,
      '3 of the 3 sampled items that it would change, as when "email" is not a real date',
    ],
  ])('%s is a plain mistake (%s): %s', (text, isMistake, message) => {
    expect(findings(text, users)).toEqual([{ isMistake, text: expect.stringContaining(message) }]);
  });

  test.each(["ms < ago('1 day')", 'createdAt < epoch(now())'])('%s mixes text and seconds', (where) => {
    expect(whereFindings(parseCondition(where, NOW), new Evidence(KEYS, users, true), 'read')).toEqual([
      { isMistake: true, text: expect.stringContaining('epoch() makes seconds') },
    ]);
  });
});
