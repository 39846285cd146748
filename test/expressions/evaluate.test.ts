// Worked cases. Under `test:dynamodb-local`, DynamoDB Local must give each answer too.
import { applyUpdate, matches, valueAt } from '../../lib/expressions/evaluate';
import { parseCondition } from '../../lib/expressions/syntax/condition';
import { parseUpdate } from '../../lib/expressions/syntax/update';
import { canonical, itemSize } from '../../lib/items/item';
import { decodeItem, fromTypedJson, toTypedJson } from '../../lib/items/typed-json';
import { ourMatches, ourUpdate, theirMatches, theirUpdate } from '../support/verdicts';
import { onDynamoDbLocal, useWorld } from '../support/world';

const world = onDynamoDbLocal && useWorld();
const nested = (levels) => (levels === 1 ? { N: '1' } : { L: [nested(levels - 1)] });
const ITEM = decodeItem({
  pk: { S: 'a' },
  s: { S: 'hello' },
  emoji: { S: '😀' },
  n: { N: '0.1' },
  big: { N: '9007199254740993' },
  b: { B: 'gAE=' },
  yes: { BOOL: true },
  nothing: { NULL: true },
  l: { L: [{ S: 'x' }, { S: 'y' }, { L: [{ N: '1' }] }] },
  m: { M: { a: { N: '1' } } },
  ss: { SS: ['a', 'b'] },
  ns: { NS: ['1', '2'] },
  deep: nested(32),
});
const given = (expression, value) => ({ expression, values: { ':v': value } });
const repeated = (count, part, separator) => Array.from({ length: count }, (_, n) => part(n)).join(separator);
const titled = (cases) =>
  cases.map(([input, expected]) => [(input.expression ?? input).slice(0, 70), expected, input]);

let table;
beforeAll(async () => (table = world && (await world.table({ items: [ITEM] }))));

async function verdictsOnCondition(input) {
  const where = parseCondition(input);
  return [ourMatches(where, [ITEM]), ...(world ? [await theirMatches(world.client, table, where)] : [])];
}

async function verdictsOnUpdate(input) {
  const actions = parseUpdate(input);
  const theirs = world ? [await theirUpdate(world.client, await world.table(), actions, ITEM)] : [];
  return [ourUpdate(actions, ITEM), ...theirs];
}

function expectRefused([ours, ...theirs], reason) {
  expect(ours.error).toMatch(reason);
  for (const verdict of theirs) expect(verdict).toHaveProperty('error');
}

test.each(
  titled([
    ['n = 0.10', true],
    ['big = 9007199254740992', false],
    ['big > 9007199254740992', true],
    ["n = '0.1'", false],
    ["n <> '0.1'", true],
    ["n < 'a' OR n >= 'a'", false],
    ["emoji > '\uFFFD'", true],
    ["s < 'Z'", false],
    [given('b > :v', { B: 'fw==' }), true],
    [given('begins_with(b, :v)', { B: 'gA==' }), true],
    [given('contains(b, :v)', { B: 'AQ==' }), true],
    [given('ss = :v', { SS: ['b', 'a'] }), true],
    [given('m = :v', { M: { a: { N: '1.0' } } }), true],
    ["l = ['y', 'x', [1]]", false],
    ['n BETWEEN 0.1 AND 0.1', true],
    ['n NOT BETWEEN 1 AND 2', true],
    ["s IN (1, 'hello')", true],
    ["s NOT IN ('hello')", false],
    ["absent NOT IN ('hello')", true],
    ['absent = gone', false],
    ['absent <> gone', true],
    ['absent = null', false],
    ['absent IS NULL AND nothing IS NULL AND s.a IS NULL AND l[3] IS NULL', true],
    ['absent IS NOT NULL OR nothing IS NOT NULL', false],
    ['yes IS NOT NULL AND l[2][0] IS NOT NULL', true],
    ['attribute_exists(constructor) OR attribute_exists(m.__proto__) OR attribute_exists(l.length)', false],
    ["attribute_type(ns, 'NS')", true],
    ["begins_with(s, '') AND begins_with(s, 'he') AND NOT begins_with(s, 'lo')", true],
    ["contains(s, 'ell') AND contains(ss, 'a') AND contains(ns, 2.0) AND contains(l, [1])", true],
    ["contains(m, 'a') OR contains(ns, '1') OR contains(l, 1)", false],
    ['size(s) = 5 AND size(b) = 2 AND size(l) = 3 AND size(m) = 1 AND size(ss) = 2', true],
    ['size(emoji) = 2', true],
    ['size(n) >= 0 OR size(absent) >= 0', false],
    [`n IN (${repeated(100, String, ', ')})`, false],
    [`NOT (${repeated(150, (n) => `n = ${n}`, ' OR ')})`, true],
    [`NOT (${repeated(100, (n) => `size(s) = ${n}`, ' OR ')})`, false],
  ]),
)('%s is %s', async (_, holds, input) => {
  for (const verdict of await verdictsOnCondition(input))
    expect(verdict).toEqual({ keys: holds ? ['a'] : [] });
});

test.each(
  titled([
    ['n BETWEEN 2 AND 1', 'the bounds of BETWEEN 2 AND 1 are reversed'],
    ["n BETWEEN 1 AND 'a'", 'have different types'],
    ['n = 1 OR NOT yes < true', '< takes a string or a number or binary, but true is a boolean'],
    ['begins_with(s, 1)', 'begins_with takes a string or binary, but 1 is a number'],
    ['m.a = m.a', '"m"."a" is compared with itself'],
    ['n IN (1, n)', '"n" is compared with itself'],
    ["attribute_type(s, 'string')", "'string' is not a type. Write one of 'S', 'N'"],
    ['attribute_type(s, S)', '"S" is not a type'],
    [`n IN (${repeated(101, String, ', ')})`, 'IN takes up to 100 values, but has 101'],
    [repeated(151, (n) => `n = ${n}`, ' OR '), 'it has 301 operators'],
    [repeated(101, (n) => `size(s) = ${n}`, ' OR '), 'it has 302 operators'],
    [repeated(7, () => `n IN (${repeated(100, String, ', ')})`, ' OR '), 'limit of 4 KB'],
    [`deep${'[0]'.repeat(32)} = 1`, 'a path can have 32 levels'],
  ]),
)('the condition %s is refused: %s', async (_, reason, input) =>
  expectRefused(await verdictsOnCondition(input), reason),
);

const ROOM = 400 * 1024 - itemSize(ITEM) - 'z'.length;

test.each(
  titled([
    ['SET n = n + 0.2', { n: '0.3' }],
    ['SET big = big - 1', { big: '9007199254740992' }],
    [`SET n = ${'9'.repeat(38)} + 1`, { n: `1${'0'.repeat(38)}` }],
    ['SET s = n, n = s', { s: '0.1', n: '"hello"' }],
    ['SET z = s REMOVE s, absent', { z: '"hello"', s: 'missing' }],
    ['SET n = if_not_exists(n, 5), z = if_not_exists(z, 5) + 1', { z: '6' }],
    ["SET l = list_append(['w'], l)", { l: '["w","x","y",[1]]' }],
    ['SET m.b = 2, m.constructor = 3 REMOVE m.a', { m: '{"b":2,"constructor":3}' }],
    ['SET l[9] = 9, l[5] = 5', { l: '["x","y",[1],5,9]' }],
    ['REMOVE l[0], l[1], l[7]', { l: '[[1]]' }],
    ['SET l[2][0] = 2, l[8] = 8 REMOVE l[0], l[3]', { l: '["y",[2],8]' }],
    ['ADD n 1, z -1, m.a 1', { n: '1.1', z: '-1', m: '{"a":2}' }],
    [given('ADD ns :v, z :v', { NS: ['2.0', '3'] }), { ns: 'NS[1,2,3]', z: 'NS[2,3]' }],
    [given('DELETE ss :v, absent :v', { SS: ['a', 'c'] }), { ss: 'SS["b"]' }],
    [given('DELETE ss :v', { SS: ['a', 'b'] }), { ss: 'missing' }],
    ['SET z = deep', { z: canonical(ITEM.deep) }],
  ]),
)('%s gives %j', async (_, changes, input) => {
  const shown = (item) =>
    Object.fromEntries(Object.entries(item).map(([name, value]) => [name, canonical(value)]));
  const before = toTypedJson(ITEM);
  const expected = Object.entries({ ...shown(ITEM), ...changes }).filter(([, text]) => text !== 'missing');
  for (const { item } of await verdictsOnUpdate(input))
    expect(shown(item)).toEqual(Object.fromEntries(expected));
  expect(toTypedJson(ITEM)).toBe(before);
});

test.each(
  titled([
    ["SET cfg.theme = 'dark'", '"cfg" is missing, so "cfg"."theme" cannot be set'],
    ['REMOVE cfg.theme', '"cfg" is missing, so "cfg"."theme" cannot be removed'],
    ['SET s[0] = 1', '"s" is a string and not a list'],
    ['SET z = absent + 1', '"absent" is missing, so "z" cannot be set'],
    ['SET z = if_not_exists(n, absent)', '"absent" is missing'],
    ['SET z = s + 1', '"s" is a string and not a number'],
    ["SET z = n + '1'", "+ takes a number, but '1' is a string"],
    ['SET z = list_append(l, ss)', '"ss" is a set of strings and not a list'],
    ['SET z = if_not_exists(n, n)', 'falls back on the attribute that it tests'],
    ['SET z = n + 1e37', 'more than 38 significant digits, so "z" cannot be set'],
    ['SET z = 9e125 + 9e125', "outside DynamoDB's range"],
    ['ADD s 1', '"s" is a string and not a number, so "s" cannot be added to'],
    [given('DELETE ns :v', { SS: ['1'] }), '"ns" is a set of numbers and not a set of strings'],
    ['SET m.a = 1 REMOVE m[0]', 'take "m" for both a map and a list'],
    ['SET m.z = deep', 'nested more than 32 levels'],
    [`SET ${repeated(151, (n) => `z${n} = if_not_exists(n, 1) + 1`, ', ')}`, 'it has 302 operators'],
  ]),
)('the update %s is refused: %s', async (_, reason, input) =>
  expectRefused(await verdictsOnUpdate(input), reason),
);

test('an update may fill an item to 400 KB, and no further', async () => {
  const filled = (bytes) => verdictsOnUpdate(given('SET z = :v', { S: 'x'.repeat(bytes) }));
  for (const { error } of await filled(ROOM)) expect(error).toBeUndefined();
  expectRefused(await filled(ROOM + 1), 'the item has 409601 bytes');
});

test('__proto__ is an attribute like any other', () => {
  const item = fromTypedJson('{"__proto__":{"M":{"__proto__":{"N":"1"}}}}');
  expect(valueAt(item, ['__proto__', '__proto__'])).toEqual({ N: '1' });
  expect(matches(parseCondition('size(__proto__) = __proto__.__proto__'), item)).toBe(true);
  expect(toTypedJson(applyUpdate(parseUpdate('ADD __proto__.__proto__ 1'), item))).toBe(
    '{"__proto__":{"M":{"__proto__":{"N":"2"}}}}',
  );
  expect(toTypedJson(applyUpdate(parseUpdate('SET __proto__ = 1'), {}))).toBe('{"__proto__":{"N":"1"}}');
  expect(Object.keys(applyUpdate(parseUpdate('REMOVE __proto__'), item))).toEqual([]);
});
