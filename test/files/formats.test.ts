import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { LINE_WRITERS } from '../../lib/files/formats/text-formats';
import { readRows } from '../../lib/files/input/read-rows';
import { InvalidValue } from '../../lib/items/typed-json';
import { JobError } from '../../lib/job/errors';
import { comparable } from '../support/world';

/** The items of a file, with a bad row as `line: reason`. */
async function read(content, { types = {}, name = 'file', chunk = 65_536, ...options } = {}) {
  const bytes = Buffer.from(content);
  const storage = {
    async *read() {
      for (let at = 0; at < bytes.length; at += chunk) yield bytes.subarray(at, at + chunk);
    },
  };
  const settings = {
    keyNames: ['id'],
    types: new Map(Object.entries({ id: 'S', ...types })),
    declared: Object.keys(types),
    optionNames: { format: 'format', columns: 'columns' },
    ...options,
  };
  const results = [];
  for await (const rows of readRows(storage, { location: name }, settings, () => {})) {
    for (const row of rows) {
      try {
        results.push(row.read().item);
      } catch (error) {
        if (!(error instanceof InvalidValue)) throw error;
        results.push(`${row.line}: ${error.message}`);
      }
    }
  }
  return results;
}

const utf16 = (text) => Buffer.from(text, 'utf16le');
const windows1252 = (text) => Buffer.from(text.replace('€', '\x80'), 'latin1');
const ITEMS = [
  { id: { S: '007' }, name: { S: 'Café €' }, price: { N: '1234.5' } },
  { id: { S: '7' }, name: { S: 'two\nlines; "quoted"' } },
];
const CSV = 'id,name,price\n007,Café €,1234.5\n7,"two\nlines; ""quoted""",\n';
const PLAIN = [
  { id: '007', name: 'Café €', price: 1234.5 },
  { id: 7, name: 'two\nlines; "quoted"' },
];
const lines = (rows) => rows.map((row) => JSON.stringify(row)).join('\n');

describe.each([1, 65_536])('read in chunks of %i bytes, the same items come from', (chunk) => {
  test.each(
    Object.entries({
      'a clean CSV file': CSV,
      'a byte-order mark': `\uFEFF${CSV}`,
      'UTF-16': utf16(`\uFEFF${CSV}`),
      'UTF-16, big-endian and unmarked': utf16(CSV).swap16(),
      'Windows-1252': windows1252(CSV),
      CRLF: CSV.replace(/(price|5|,)\n/g, '$1\r\n'),
      'CR alone': CSV.replace(/(price|5|,)\n/g, '$1\r'),
      'semicolons and decimal commas': 'id;name;price\n007;Café €;1.234,5\n7;"two\nlines; ""quoted""";',
      tabs: CSV.replaceAll(',', '\t'),
      "Excel's sep line": `sep=|\n${CSV.replaceAll(',', '|')}`,
      'a space after each comma': CSV.replaceAll(',', ', '),
      'blank rows': `\n${CSV.replace('5\n', '5\n\n,,\n')}  \n`,
      'a title above the header': `Prices, by id,\n\n${CSV}`,
      'stray spaces and capitals in the header': CSV.replace('id,name,price', ' ID , name,Price'),
      'empty columns at the end': 'id,name,price,,\n007,Café €, 1234.5 ,,\n7,"two\nlines; ""quoted""",,,\n',
      gzip: gzipSync(utf16(`\uFEFF${CSV}`)),
      'plain JSON Lines': `${lines(PLAIN)}\r\n\r\n`,
      'typed JSON Lines': lines(ITEMS),
      'wrapped JSON Lines': lines(ITEMS.map((Item) => ({ Item }))),
      'a plain array': `\uFEFF${JSON.stringify(PLAIN, null, 2)}`,
      'a typed array on one line': JSON.stringify(ITEMS),
      'pretty objects in a row': ITEMS.map((item) => JSON.stringify(item, null, 2)).join('\n'),
      'aws dynamodb scan, redirected in PowerShell': utf16(
        `\uFEFF${JSON.stringify({ Items: ITEMS, Count: 2, ScannedCount: 2, ConsumedCapacity: null }, null, 4)}`,
      ),
    }),
  )('%s', async (_, content) => {
    expect(await read(content, { types: { price: 'N' }, chunk })).toEqual(ITEMS);
  });
});

test.each([
  ['a file with no header, given columns', '7;x\n', { columns: ['id', 'a'] }, { a: { S: 'x' } }],
  ['a number key', 'id\n007\n', { types: { id: 'N' } }, { id: { N: '007' } }],
  [
    "the console's list and map",
    'id,l,m,s\n7,"[{""S"":""x""}]","{""a"":{""N"":""1""}}","[1]"\n',
    {},
    { l: { L: [{ S: 'x' }] }, m: { M: { a: { N: '1' } } }, s: { S: '[1]' } },
  ],
  [
    'declared types',
    'id,b,s,l\n7,TRUE,"{""a"",""b""}",[1]\n',
    { types: { b: 'BOOL', s: 'SS', l: 'L' } },
    { b: { BOOL: true }, s: { SS: ['a', 'b'] }, l: { L: [{ N: '1' }] } },
  ],
  ['a declared decimal mark', 'id;n\n7;1,234\n', { types: { n: 'N' }, decimal: ',' }, { n: { N: '1.234' } }],
  [
    'a declared encoding',
    Buffer.from('id,a\n7,\xcc\xee\xf1\xea\n', 'latin1'),
    { encoding: 'windows-1251' },
    { a: { S: 'Моск' } },
  ],
  [
    'every digit of a plain number',
    '{"id":"7","n":12345678901234567890.123456789012345678,"l":[]}',
    {},
    { n: { N: '12345678901234567890.123456789012345678' }, l: { L: [] } },
  ],
  ['a plain row that looks like a scan', '{"Items":[1],"id":"7"}', {}, { Items: { L: [{ N: '1' }] } }],
  [
    'a plain map that looks typed',
    '{"id":"7","size":{"S":"small"}}',
    {},
    { size: { M: { S: { S: 'small' } } } },
  ],
])('%s is read', async (_, content, options, attributes) => {
  expect(await read(content, options)).toEqual([{ id: { S: '7' }, ...attributes }]);
});

test.each([
  ['id,a\n1,"x\ny"\n2,x,y\n', /^4: it has 3 cells/],
  ['id,a\n1,"x"y\n', /^2: text follows a closing quote/],
  ['id,a\nid,a\n', /^2: it repeats the header/],
  ['id;n\n1;1,234\n', /^2: "n" is ambiguous/],
  ['id;n\n1;1,5\n2;2.5\n3;1.234\n', /^4: "n" is ambiguous/],
  ['id,n\n1,12 euros\n', /^2: "n" is not a number/],
  [`{"id":"1","a":${'['.repeat(100_000)}${']'.repeat(100_000)}}`, /^1: it is nested more than 32/],
  ['{"id":{"S":"1"},"a":{"SS":[]}}', /^1: "a" is an empty set/],
  ['{"id":"\\ud800"}', /^1: "id" is not valid Unicode/],
])('a bad row is reported with its line (%#)', async (content, reason) => {
  expect((await read(content, /^id.n/.test(content) ? { types: { n: 'N' } } : {})).at(-1)).toMatch(reason);
});

test.each([
  ['no key column', 'a,b\n1,2\n', /no header names the key column "id"/],
  ['a column named twice', 'id,a,a\n', /names the column "a" twice/],
  ['an open quote', 'id,a\n1,"x\n2,y\n', /line 2: a quote opens/],
  ['an open quote that meets a later one', 'id,a\n1,"x\n2,"y"\n', /line 2: a quote opens/],
  ['another code page', Buffer.from('id,a\n7,\xcc\xee\xf1\xea\xe2\xe0\n', 'latin1'), /name its "encoding"/],
  ['two encodings', Buffer.concat([Buffer.from('id,a\n1,é\n'), windows1252('2,é\n')]), /name its "encoding"/],
  ['a workbook', 'PK\x03\x04....', /Excel workbook/],
  ['an array cut short', '[{"id":"1"},{"id":"2"}', /expected \]/],
  ['gzip cut short', gzipSync(CSV).subarray(0, 40), /damaged or cut short/],
  ['an endless line', `id\n${'x'.repeat(9_000_000)}`, /line 2: the row is longer than the limit/],
  ['an endless value', '['.repeat(9_000_000), /the row is longer than the limit/],
  ['a gzip bomb', Buffer.concat(Array(400).fill(gzipSync(`${' '.repeat(1_000_000)}\n`))), /gzip bomb/],
])('a file with %s is refused', async (_, content, message) => {
  await expect(read(content)).rejects.toThrow(message);
});

test('a file named as JSON is not taken for CSV because of a stray first line', async () => {
  expect(await read('// exported\n{"id":"7"}', { name: 'rows.jsonl' })).toEqual([
    expect.stringMatching(/^1: it is not valid JSON/),
    { id: { S: '7' } },
  ]);
});

test('any item comes back unchanged from dynamodb-json', async () => {
  const text = fc.string({ unit: 'binary' });
  const number = fc
    .tuple(fc.bigInt(-(10n ** 38n) + 1n, 10n ** 38n - 1n), fc.integer({ min: -80, max: 80 }))
    .map(([digits, power]) => `${digits}e${power}`);
  const map = (value) =>
    fc
      .array(
        fc.tuple(fc.oneof(fc.string({ minLength: 1 }), fc.constantFrom('__proto__', 'Item', 'S')), value),
        { maxLength: 4 },
      )
      .map(Object.fromEntries);
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      text.map((S) => ({ S })),
      number.map((N) => ({ N })),
      fc.uint8Array().map((B) => ({ B })),
      fc.constantFrom({ BOOL: true }, { BOOL: false }, { NULL: true }),
      fc.uniqueArray(text, { minLength: 1 }).map((SS) => ({ SS })),
      number.map((one) => ({ NS: [one] })),
      fc.uniqueArray(fc.uint8Array(), { minLength: 1, selector: String }).map((BS) => ({ BS })),
      fc.array(tie('value'), { maxLength: 3 }).map((L) => ({ L })),
      map(tie('value')).map((M) => ({ M })),
    ),
  }));
  await fc.assert(
    fc.asyncProperty(fc.array(map(value).map((item) => ({ ...item, id: { S: 'x' } }))), async (items) => {
      expect(
        comparable(
          await read(items.map((item) => LINE_WRITERS['dynamodb-json'].line(item)).join('\n'), { chunk: 50 }),
        ),
      ).toEqual(comparable(items));
    }),
    { seed: 1, numRuns: 200 },
  );
});

test('any text comes back unchanged from csv, and no cell starts a formula', async () => {
  const text = fc
    .array(
      fc.oneof(
        fc.constantFrom('=', "'", '"', ',', ';', '\r', '\n', '\t', ' ', '-', '@'),
        fc.string({ unit: 'grapheme' }),
      ),
    )
    .map((parts) => parts.join(''))
    .filter(Boolean);
  await fc.assert(
    fc.asyncProperty(text, async (S) => {
      const [item, columns] = [{ id: { S: 'x' }, text: { S } }, ['id', 'text']];
      const line = LINE_WRITERS.csv.line(item, columns);
      expect(line).not.toMatch(/^x,"?[=+\-@\t\r]/);
      expect(await read(`${LINE_WRITERS.csv.header(columns)}\n${line}\n`)).toEqual([item]);
    }),
    { seed: 2, numRuns: 500 },
  );
});

test('damaged input gives items, bad rows or a clear error, and nothing else', async () => {
  const samples = [
    CSV,
    lines(PLAIN),
    lines(ITEMS),
    JSON.stringify({ Items: ITEMS }, null, 2),
    JSON.stringify(PLAIN),
    gzipSync(CSV),
    utf16(`\uFEFF${CSV}`),
  ].map((one) => Buffer.from(one));
  const damage = fc.array(
    fc.tuple(
      fc.nat(),
      fc.nat(3),
      fc.oneof(fc.uint8Array({ maxLength: 2 }), fc.constantFrom(...'"{}[],:\\\n').map(Buffer.from)),
    ),
    { minLength: 1, maxLength: 4 },
  );
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...samples), damage, async (sample, edits) => {
      const bytes = edits.reduce(
        (all, [at, cut, added]) =>
          Buffer.concat([all.subarray(0, at % all.length), added, all.subarray((at % all.length) + cut)]),
        sample,
      );
      const outcome = await read(bytes, { types: { price: 'N' } }).catch((error) => error);
      expect(
        Array.isArray(outcome) ||
          (outcome instanceof JobError && outcome.message.startsWith('file')) ||
          outcome,
      ).toBe(true);
    }),
    { seed: 3, numRuns: 1500 },
  );
});
