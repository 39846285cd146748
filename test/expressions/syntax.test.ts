import fc from 'fast-check';
import { readInput } from '../../lib/dynamodb/calls/read-input';
import { parseCondition } from '../../lib/expressions/syntax/condition';
import { parseUpdate, whyUnrepeatable } from '../../lib/expressions/syntax/update';
import { canonicalNumber } from '../../lib/items/number';

const KEYS = [
  { name: 'pk', type: 'S', role: 'partition' },
  { name: 'sk', type: 'N', role: 'sort' },
];
const quote = (text, mark) => mark + text.replaceAll(mark, mark + mark) + mark;
const inputOf = (where, queryKeys = undefined) => readInput({ where: parseCondition(where), queryKeys });
const tricky = (minLength) =>
  fc
    .array(
      fc.oneof(
        fc.constantFrom("'", '"', ' OR ', ')', '#n0', ':v0', '.', '\\', '$&'),
        fc.string({ unit: 'grapheme', minLength: 1 }),
      ),
      { minLength },
    )
    .map((parts) => parts.join(''));

test('no name or string, whatever it holds, becomes syntax', () => {
  fc.assert(
    fc.property(tricky(1), tricky(0), (name, text) => {
      expect(inputOf(`${quote(name, '"')} = ${quote(text, "'")}`)).toEqual({
        FilterExpression: '#n0 = :v0',
        ExpressionAttributeNames: { '#n0': name },
        ExpressionAttributeValues: { ':v0': { S: text } },
      });
    }),
    { seed: 1, numRuns: 500 },
  );
});

test('any run of tokens either parses to nothing but aliases and syntax, or is refused with a position', () => {
  const words = [
    'a',
    '"b"',
    "'c'",
    '1.5',
    '=',
    '<',
    'AND',
    'OR',
    'NOT',
    '(',
    ')',
    'IN',
    'BETWEEN',
    ',',
    '.',
    '[',
    ']',
    '0',
    '-',
    'size',
    "'",
    'a = 1',
    'contains(a, 1)',
  ];
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...words), { minLength: 1, maxLength: 7 }), (tokens) => {
      let outcome;
      try {
        outcome = inputOf(tokens.join(' ')).FilterExpression;
      } catch (error) {
        outcome = `${error.code} ${error.message}`;
      }
      expect(outcome).toMatch(
        /^InvalidExpression .* at position \d+: |^(#n\d+|:v\d+|AND|OR|NOT|IN|BETWEEN|size|contains|\[\d+\]|[ =<(),.])+$/,
      );
    }),
    { seed: 2, numRuns: 3000 },
  );
});

test.each([
  ['a.b[2].c > -1.50', '#n0.#n1[2].#n2 > :v0'],
  ['((a = 1)) and not (b = 2 or size(c) != 3)', '#n0 = :v0 AND (NOT (#n1 = :v1 OR size(#n2) <> :v2))'],
  [
    'a = 1 OR b BETWEEN 1 AND 2 AND size IN (1, 2)',
    '#n0 = :v0 OR (#n1 BETWEEN :v1 AND :v2 AND #n2 IN (:v3, :v4))',
  ],
  ['a is null', 'attribute_not_exists(#n0) OR attribute_type(#n0, :v0)'],
  ['a.b IS NOT NULL', 'NOT (attribute_not_exists(#n0.#n1) OR attribute_type(#n0.#n1, :v0))'],
  ['a = 1 AND b IS NULL', '#n0 = :v0 AND (attribute_not_exists(#n1) OR attribute_type(#n1, :v1))'],
  ['a NOT IN (1, 2)', 'NOT #n0 IN (:v0, :v1)'],
  ['a NOT BETWEEN 1 AND 2 AND b = 1', '(NOT #n0 BETWEEN :v0 AND :v1) AND #n1 = :v2'],
  ['is = like AND in IN (ilike, is)', '#n0 = #n1 AND #n2 IN (#n3, #n0)'],
  ['is IS NULL', 'attribute_not_exists(#n0) OR attribute_type(#n0, :v0)'],
])('%s is sent as %s', (where, sent) => {
  expect(inputOf(where).FilterExpression).toBe(sent);
});

test.each([
  ["status = 'open", /position 10: the quote/],
  ['a = 1 b = 2', /position 7: expected AND, OR or the end/],
  ["'a' IS NULL", /position 1: IS NULL tests an attribute/],
  ['size(a) IS NULL', /position 1: IS NULL tests an attribute/],
  ['a IS 1', /position 6: expected NULL/],
  ['a NOT = 1', /position 7: expected IN, BETWEEN or LIKE/],
  ["a LIKE 'x\\%'", /position 8: a backslash escapes nothing by itself/],
  ["a LIKE 'x!y' ESCAPE '!'", /! must be followed by %, _ or another !/],
  ["a LIKE 'x' ESCAPE '!!'", /ESCAPE takes one character/],
  ['a LIKE b', /position 8: the pattern of LIKE must be a string/],
  ["'a' LIKE 'x%'", /position 1: LIKE tests the text of an attribute/],
  ["a = '2024-01-15' b", /expected AND, OR or the end/],
  ['a == 1', /position 4/],
  ['a = 1 AND', /position 10: .* found the end/],
  ["begin_with(a, 'x')", /position 1: begin_with\(\) is not a function/],
  ["'status' <> 'live'", /position 1: this compares values only/],
  [`a = ${'1'.repeat(39)}`, /position 5: .*38 significant digits/],
  ['('.repeat(5000), /nested more than 64/],
  [{ expression: 'a = :x' }, /:x is not in "values"/],
  [
    { expression: 'a = :x', values: { ':x': { N: '1' }, ':y': { N: '2' } } },
    /defines :y, but does not use it/,
  ],
])('the condition %j is refused', (where, message) => {
  expect(() => parseCondition(where)).toThrow(message);
});

test.each([
  '2024-01-15',
  '2024-01-15T10:00:00Z',
  '2024-01-15T10:00:00.123+02:00',
  '2024-01-15 10:00',
  '2024/01/15',
  '1/15/2024',
  '15.01.2024',
  '10:30',
])('%s without quotes is answered with its quotes', (date) => {
  const advice = `${date} looks like a date or time without quotes. Write '${date}'.`;
  expect(() => parseCondition(`d > ${date} AND a = 1`)).toThrow(`position 5: ${advice}`);
  expect(() => parseCondition(`d IN (1, ${date})`)).toThrow(`position 10: ${advice}`);
  expect(() => parseUpdate(`SET d = ${date}`)).toThrow(`position 9: ${advice}`);
  expect(inputOf(`d > '${date}'`).ExpressionAttributeValues).toEqual({ ':v0': { S: date } });
});

test('a month without quotes is an error in a condition, but a subtraction in an update', () => {
  expect(() => parseCondition('d = 2024-01')).toThrow("Write '2024-01'");
  expect(parseUpdate('SET d = 2024-01 REMOVE e')[0].value).toMatchObject({ call: '-', text: '2024-01' });
});

test('an operand remembers how it was written', () => {
  const { operands } = parseCondition({
    expression: `a.b IN ("c", #d, size( e ), 'f', -1, :g)`,
    names: { '#d': 'd' },
    values: { ':g': { S: 'g' } },
  });
  expect(operands.map(({ written, text }) => `${written} ${text}`)).toEqual([
    'bare a.b',
    'quoted "c"',
    'placeholder #d',
    'bare size( e )',
    "bare 'f'",
    'bare -1',
    'placeholder :g',
  ]);
});

test.each([
  ["pk = 'a'", '#n0 = :v0', undefined],
  ["x = 1 AND (pk = 'a' AND sk BETWEEN 1 AND 2)", '#n0 = :v0 AND #n1 BETWEEN :v1 AND :v2', '#n2 = :v3'],
])('%s is a Query', (where, KeyConditionExpression, FilterExpression) => {
  expect(inputOf(where, KEYS)).toMatchObject({ KeyConditionExpression, FilterExpression });
});

test.each([
  "pk = 'a' OR x = 1",
  "NOT pk = 'a'",
  'pk = 1',
  "pk = ''",
  "pk > 'a'",
  "pk = 'a' AND sk <> 1",
  "pk = 'a' AND sk > 1 AND sk < 5",
  "pk = 'a' AND (sk = 1 OR x = 2)",
  'pk = x',
  'sk = 1',
])('%s stays a Scan', (where) => expect(inputOf(where, KEYS).KeyConditionExpression).toBeUndefined());

test.each([
  ["SET a = 'x' REMOVE b", true],
  ['SET a = if_not_exists(a, 0), c = b + 1', true],
  ['SET a.x = a.y', true],
  ['SET n = n + 1', false],
  ['SET n = if_not_exists(n, 0) + 1', false],
  ['ADD n 1', false],
  ["SET l = list_append(l, ['x'])", false],
  ['SET a = b, b = a', false],
  ['SET new = old REMOVE old', false],
  ['SET a.copy = a', false],
  ['REMOVE l[0]', false],
])('whether %s is safe to repeat: %s', (update, safe) => {
  expect(whyUnrepeatable(parseUpdate(update)) === undefined).toBe(safe);
});

test.each([
  ['+007.50', '7.5'],
  ['-0.0', '0'],
  ['12e3', '12000'],
  ['.5e-2', '0.005'],
])('the number %s is %s', (text, canonical) => {
  expect(canonicalNumber(text)).toBe(canonical);
});
