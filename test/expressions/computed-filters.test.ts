import { readInput } from '../../lib/dynamodb/calls/read-input';
import { Uncomputable, matches, verdictOf } from '../../lib/expressions/evaluate/match';
import { conditionProblem } from '../../lib/expressions/evaluate/problems';
import { filterRejection } from '../../lib/expressions/evaluate/uncomputable';
import { Evidence } from '../../lib/expressions/lint/evidence';
import { whereFindings } from '../../lib/expressions/lint/where';
import { allOf, parseCondition } from '../../lib/expressions/syntax/condition';
import { splitComputed } from '../../lib/expressions/syntax/split';

const KEYS = [
  { name: 'pk', type: 'S', role: 'partition' },
  { name: 'sk', type: 'S', role: 'sort' },
];
const parse = (where) => parseCondition(where, '2025-06-01T00:00:00.000Z');
const itemOf = (plain) =>
  Object.fromEntries(
    Object.entries(plain).map(([name, value]) => [
      name,
      typeof value === 'number' ? { N: String(value) } : value === null ? { NULL: true } : { S: value },
    ]),
  );
const answer = (where, plain) => {
  const verdict = verdictOf(parse(where), itemOf(plain));
  return verdict instanceof Uncomputable ? 'rejected' : verdict;
};

test.each([
  ["lower(email) = 'a@x'", { email: 'A@X' }, true],
  ["lower(email) = 'a@x'", {}, 'rejected'],
  ["lower(email) <> 'a@x'", { email: null }, 'rejected'],
  ["NOT lower(email) = 'a@x'", { email: 5 }, 'rejected'],
  ["lower(email) NOT IN ('a')", {}, 'rejected'],
  ["lower(email) NOT LIKE 'a%'", {}, 'rejected'],
  ["kind = 'user' AND lower(email) = 'x'", { kind: 'order' }, false],
  ["lower(email) = 'x' AND kind = 'user'", { kind: 'order' }, false],
  ["lower(email) = 'x' AND kind = 'user'", { kind: 'user' }, 'rejected'],
  ["lower(email) = 'x' OR kind = 'user'", { kind: 'user' }, true],
  ["lower(email) = 'x' OR kind = 'user'", { kind: 'order' }, 'rejected'],
  ["attribute_exists(email) AND NOT lower(email) = 'x'", {}, false],
  ["lower(if_not_exists(email, '')) = ''", {}, true],
  ["epoch(at) < epoch(ago('90 days'))", { at: '2025-03-03T01:00:00+02:00' }, true],
  ["epoch(at) < epoch(ago('90 days'))", { at: '2025-03-02T23:00:00-02:00' }, false],
  ["epoch(at) < epoch(ago('90 days'))", { at: '01/02/2031' }, 'rejected'],
  ['(a + 1) * 2 > b', { a: 1, b: 3 }, true],
  ['((a + 1) > 2 OR (a) IN (1))', { a: 1 }, true],
  ['ms/1000 BETWEEN 1 AND b + 1', { ms: 2000, b: 1 }, true],
  ["contains(lower(a), 'b') AND begins_with(upper(a), upper(b))", { a: 'aB', b: 'A' }, true],
  ["a NOT LIKE 'x%'", {}, false],
  ["NOT a LIKE 'x%'", {}, false],
  ["NOT (a LIKE '%x' OR b = 1)", { a: 5 }, false],
  ["NOT a NOT LIKE 'x%'", {}, false],
  ["NOT NOT a LIKE 'x%'", {}, false],
  ["NOT a LIKE '%x'", { a: 'y' }, true],
  ["NOT a NOT LIKE '%x'", { a: 'x' }, true],
  ["a LIKE 'X%'", { a: 'x' }, false],
  ["a LIKE '_'", { a: '😀' }, true],
  ["a LIKE '%.b'", { a: 'a\n.b' }, true],
  ["a LIKE '%5!%' ESCAPE '!'", { a: '15%' }, true],
  ["a LIKE '%5!%' ESCAPE '!'", { a: '150' }, false],
  ["a LIKE 'a\\_\\\\_' ESCAPE '\\'", { a: 'a_\\b' }, true],
])('%s of %j is %s', (where, item, expected) => {
  expect(conditionProblem(parse(where))).toBeUndefined();
  expect(answer(where, item)).toBe(expected);
});

const wordsOf = (letters, most) =>
  most === 0 ? [''] : ['', ...wordsOf(letters, most - 1).flatMap((word) => letters.map((one) => one + word))];

test('LIKE agrees with a regular expression for every short pattern and text', () => {
  const texts = wordsOf(['a', 'b'], 4);
  for (const pattern of wordsOf(['a', 'b', '%', '_'], 5)) {
    const like = parse(`t LIKE '${pattern}'`);
    const regular = new RegExp(`^${pattern.replaceAll('%', '.*').replaceAll('_', '.')}$`);
    const found = texts.filter((S) => matches(like, { t: { S } }));
    expect(`${pattern}: ${found}`).toBe(`${pattern}: ${texts.filter((text) => regular.test(text))}`);
  }
});

test('a pattern that would make a regular expression backtrack for ever is answered', () => {
  expect(answer(`t LIKE '${'%a'.repeat(200)}%b%'`, { t: 'a'.repeat(300_000) })).toBe(false);
});

test('the advice for ILIKE ignores case', () => {
  expect(() => parse("a NOT ILIKE 'X%'")).toThrow("Write lower(a) NOT LIKE lower('X%')");
  expect(answer("lower(a) NOT LIKE lower('X%')", { a: 'Xy' })).toBe(false);
});

describe('what DynamoDB is asked', () => {
  const sent = (where) => {
    const input = readInput({ where: parse(where), queryKeys: KEYS });
    const spelled = (text) =>
      text
        ?.replace(/#n\d+/g, (alias) => input.ExpressionAttributeNames[alias])
        .replace(/:v\d+/g, (alias) => Object.values(input.ExpressionAttributeValues[alias])[0]);
    return [spelled(input.KeyConditionExpression), spelled(input.FilterExpression)];
  };

  test.each([
    ["pk LIKE 'a' AND sk LIKE 'b%'", 'pk = a AND begins_with(sk, b)', undefined],
    ["pk = 'a' AND sk LIKE 'b!_%c' ESCAPE '!'", 'pk = a AND begins_with(sk, b_)', undefined],
    ["pk = 'a' AND sk > 'a' AND sk LIKE 'b%c'", 'pk = a AND sk > a', undefined],
    ["pk = 'a' AND lower(sk) = 'b' AND n = 1", 'pk = a', 'n = 1'],
    ["lower(pk) = 'a'", undefined, undefined],
    ["(n = 1 AND lower(a) = 'x') OR n = 2", undefined, 'n = 1 OR n = 2'],
    ["n = 1 OR lower(a) = 'x'", undefined, undefined],
    ["NOT (n = 1 OR lower(a) = 'x')", undefined, 'NOT n = 1'],
  ])('%s', (where, key, filter) => {
    expect(sent(where)).toEqual([key, filter]);
  });

  test('it never leaves out an item that matches, or that is to be rejected', () => {
    const tests = ['n = 1', "lower(a) = 'xy'", "a LIKE 'x%y'", "a NOT LIKE 'x_'"];
    const grown = (left, right) =>
      left
        .flatMap((a) => right.flatMap((b) => [`(${a} AND ${b})`, `(${a} OR ${b})`]))
        .flatMap((one) => [one, `NOT ${one}`]);
    const items = [1, 2]
      .flatMap((n) => [{ n }, ...['xy', 'XY', 'xz', 'z', 7].map((a) => ({ n, a }))])
      .map(itemOf);
    const lost = grown(grown(tests, tests), tests).filter((text) => {
      const where = parse(text);
      const { native, implied } = splitComputed(where);
      return items.some(
        (item) => verdictOf(where, item) !== false && !matches(allOf(...native, ...implied), item),
      );
    });
    expect(lost).toEqual([]);
  });
});

test.each([
  ["NOT lower(a) = 'x'", {}, { a: 'y' }],
  ["lower(a) <> 'x'", { a: null }, { a: 'y' }],
  ["a || 'x' <> 'x'", { a: null }, { a: 1 }],
  ['epoch(trim(a)) > 0', { a: '01/02/2031' }, { a: '2031-01-02' }],
  ['1 / (a - 1) > 0', { a: 1 }, { a: 2 }],
  ["lower(if_not_exists(a, 'y')) = 'y'", { a: 1 }, {}],
  ["lower(if_not_exists(a, b)) = 'y'", {}, { a: 'y' }],
])('the advice for %s leaves out %j, and keeps %j', (where, bad, good) => {
  const { message } = filterRejection(parse(where), itemOf({ pk: 'p', sk: 's', ...bad }), {
    name: 't',
    keys: KEYS,
  });
  const advised = /with the filter (.*\(…\))/.exec(message)[1].replace('…', where);
  expect([answer(advised, bad), answer(advised, good)]).toEqual([false, true]);
});

describe('against the data', () => {
  const items = ['a', 'b'].map((pk) =>
    itemOf({ pk, email: 'A@x', status: 'Live', at: '2024-01-15', ms: 17e11, zip: '1' }),
  );
  const findings = (where) => whereFindings(parse(where), new Evidence(KEYS, items, true), 'delete');

  test.each([
    ["lower(emial) = 'a'", 'Did you mean "email"?'],
    ["emial LIKE '%a'", 'Did you mean "email"?'],
    ['lower(status) <> live', "A string takes single quotes: 'live'"],
    ["lower(status) <> 'Live'", "Write lower('Live')"],
    ['zip * 2 > 1', 'write number(zip)'],
    ['epoch(ms) < 1', 'Compare ms itself'],
    ["epoch(at) <> ago('1 day')", 'The types never meet'],
    ["number(zip) = '1'", 'Write 1.'],
  ])('%s is refused: %s', (where, text) => {
    expect(findings(where)).toContainEqual({ isMistake: true, text: expect.stringContaining(text) });
  });

  test('a LIKE on numbers, which only narrows, is warned of', () => {
    expect(findings("ms LIKE '%0'")).toEqual([
      { isMistake: false, text: expect.stringContaining('never meet') },
    ]);
  });

  test.each([
    "lower(status) <> lower('Live')",
    "email NOT LIKE '%@x'",
    "NOT email LIKE 'a%'",
    'number(zip) * 2 > ms',
    'if_not_exists(ms, 0) + 1 > 0',
    "attribute_type(zip, 'N') AND zip * 2 > 1",
  ])('%s is sound', (where) => {
    expect(findings(where)).toEqual([]);
  });

  test.each([
    ['lower(a) + 1 > 0', '+ takes a number'],
    ["epoch(a) LIKE '1%1'", 'LIKE takes a string'],
  ])('%s is wrong for any item', (where, problem) => {
    expect(conditionProblem(parse(where))).toContain(problem);
  });
});
