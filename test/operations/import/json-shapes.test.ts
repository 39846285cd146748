import { readFileSync } from 'node:fs';
import { useWorld } from '../../support/world';

const world = useWorld();
const pretty = (value) => JSON.stringify(value, null, 2);
const file = (content) => world.file('rows.json', typeof content === 'string' ? content : pretty(content));
const [ASH, ELM, OAK] = ['ash', 'elm', 'oak'].map((S) => ({ pk: { S }, age: { N: '12345678901234567890' } }));
const plain = ({ pk, age }) => `{"pk":"${pk.S}","age":${age.N}}`;
const put = (Item) => ({ PutRequest: { Item } });
const remove = ({ pk }) => ({ DeleteRequest: { Key: { pk } } });
const model = (...DataModel) => ({ ModelName: 'Forest', ModelMetadata: { Version: '3.0' }, DataModel });
const LONG = 'x'.repeat(70_000);

/** The job, or its refusal in the same form. */
const attempt = (request) =>
  world.attempt(request).catch(({ code, message }) => ({ error: { code, message } }));

async function imported(content, more = {}, tableOptions = {}) {
  const table = await world.table(tableOptions);
  const given = typeof content === 'function' ? content(table) : content;
  return { table, job: await attempt({ operation: 'import', table, file: file(given), ...more }) };
}

function notes({ warnings = [] }) {
  return warnings.filter((warning) => /rows\.json|"types"|null|later row/.test(warning));
}

test.each([
  ['a batch request', (name) => ({ [name]: [put(ASH), put(ELM)] })],
  [
    'the whole input of a batch',
    (name) => ({ RequestItems: { [name]: [put(ASH), put(ELM)] }, ReturnConsumedCapacity: 'NONE' }),
  ],
  [
    'a batch on each line',
    (name) => [ASH, ELM].map((one) => JSON.stringify({ [name]: [put(one)] })).join('\n'),
  ],
  [
    'a plain batch',
    (name) => `{"${name}":[${[ASH, ELM].map((one) => `{"PutRequest":{"Item":${plain(one)}}}`).join()}]}`,
  ],
  ['a batch for another table', { Trees: [put(ASH), put(ELM)] }, /for a table "Trees"/],
  [
    'a batch for several tables',
    (name) => ({ Old: [put({ ...OAK, note: { S: LONG } })], [name]: [put(ASH), put(ELM)] }),
    /rows for "Old" were left out/,
  ],
  [
    'a model with facets',
    (TableName) =>
      model({ TableName, TableData: [ASH], TableFacets: [{ FacetName: 'Elms', TableData: [ELM] }] }),
  ],
  [
    'a model with sorted fields',
    (TableName) => model({ TableData: [OAK], TableName: 'Old' }, { TableData: [ASH, ELM], TableName }),
    /"Old" were left out/,
  ],
  [
    'all pages of a scan',
    `${pretty({ Items: [ASH], NextToken: 'more' })}\n${pretty({ Items: [ELM], NextToken: null })}`,
  ],
  [
    'pages in an array',
    [
      { Items: [ASH], LastEvaluatedKey: ASH },
      { Count: 1, Items: [ELM] },
    ],
  ],
  ['the first page of a scan', { Items: [ASH, ELM], LastEvaluatedKey: ELM }, /only a part of the table/],
  ['a page of the AWS CLI', { Items: [ASH, ELM], NextToken: 'more' }, /only a part of the table/],
  [
    'an envelope',
    `{"tags":["a"],"data":{"trees":[${plain(ASH)},${plain(ELM)}]},"total":2}`,
    /those in "data.trees"/,
  ],
  ['objects with line breaks', [ASH, ELM].map((one) => plain(one).replace(',', ',\n  ')).join('\n')],
  [
    'an array of Data Pipeline rows',
    [ASH, ELM].map(({ pk, age }) => ({ pk: { s: pk.S }, age: { n: age.N } })),
  ],
  [
    'a row with one name twice',
    `${plain(ASH).replace('{', '{"pk":"oak",')}\n${plain(ELM)}`,
    /one name twice/,
  ],
  ['objects on one line', plain(ASH) + plain(ELM)],
])('%s loads', async (_, content, ...[note]) => {
  const { table, job } = await imported(content);
  expect(job.error).toBeUndefined();
  await world.expectItems(table, [ASH, ELM]);
  expect(notes(job)).toEqual(note ? [expect.stringMatching(note)] : []);
});

test.each([
  [
    "Data Pipeline's types",
    '{"pk":{"s":"ash"},"l":{"l":[{"m":{"s":{"nS":["1"]}}},{"bOOL":true},{"nULLValue":true}]}}\n',
    {},
    { l: { L: [{ M: { s: { NS: ['1'] } } }, { BOOL: true }, { NULL: true }] } },
  ],
  [
    "Node's Buffer",
    [{ pk: 'ash', seed: { type: 'Buffer', data: [0, 7, 254] } }],
    { seed: 'B' },
    { seed: { B: Uint8Array.of(0, 7, 254) } },
  ],
  ['null under a declared type', [{ pk: 'ash', age: null }], { age: 'N' }, { age: { NULL: true } }],
  [
    'a row that holds rows',
    { Items: [{ pk: 'elm' }], pk: 'ash' },
    {},
    { Items: { L: [{ M: { pk: { S: 'elm' } } }] } },
  ],
])('%s is read', async (_, content, types, expected) => {
  const { table, job } = await imported(content, { types });
  await world.expectItems(table, [{ pk: ASH.pk, ...expected }]);
  expect(notes(job)).toEqual([]);
});

test.each([
  ['Amazon Ion', '$ion_1_0 {Item:{pk:"ash"}}\n'],
  [
    'incremental export',
    JSON.stringify({ Metadata: { WriteTimestampMicros: { N: '5' } }, Keys: ASH, OldImage: ASH }),
  ],
])('%s is refused by that name', async (name, content) => {
  const request = { operation: 'import', table: await world.table(), file: world.file('part', content) };
  await world.expectRefusal(request, 'InvalidFile', name);
});

test.each([
  ['Markdown fence', '```json\n{"pk":"ash"}\n```'],
  ['a comment', '// trees\n{"pk":"ash"}'],
  ['NaN or Infinity', '{"pk":"http://ash","age":NaN}'],
  ['comma with nothing after it', '{"pk":"ash",}'],
  ['comma with nothing after it', '[{"pk":"ash"},\n]'],
  ['Unterminated string', '{"pk":"http://ash'],
])('broken JSON is refused with its cause: %s', async (cause, content) => {
  expect((await imported(content)).job.error.message).toMatch(cause);
});

describe('the job says so', () => {
  const UNSEEN = Array.from({ length: 1000 }, (_, n) => ({ pk: { S: `tree ${n}` } }));

  test.each([
    [
      'typed JSON overrules a type, beyond the rows that planning reads',
      [...UNSEEN, ASH],
      { types: { age: 'S' } },
      /does not make "age" S/,
    ],
    [
      'a type is misspelt, in a way that planning lets pass',
      `${plain(ASH)}\n`,
      { types: { agd: 'S' } },
      /"agd", which no row has. Did you mean "age"/,
    ],
    ['every row is rejected', [{ a: 1 }, { a: 2 }], { maxRejected: 5 }, /Every row of .* was rejected/],
    ['the key of an index is null', [{ pk: 'ash', grove: null }], {}, /"grove" is left out/],
  ])('when %s', async (_, content, more, note) => {
    const { job } = await imported(content, more, { indexes: { byGrove: { grove: 'S' } } });
    expect(job.status).toBe('succeeded');
    expect(notes(job)).toEqual([expect.stringMatching(note)]);
  });

  test.each([
    [{}, 'replacedRows', 'replaced by'],
    [{ ifExists: 'skip' }, 'replacedRows', 'replaced by'],
    [{ dryRun: true, segments: 3 }, 'replacedRows', 'replaced by'],
    [{ ifExists: 'merge' }, 'combinedRows', 'combined with'],
  ])('when a key repeats, with %j', async (more, field, words) => {
    const rows = '{"pk":1}\n{"pk":2}\n{"pk":1.0}\n{"pk":3}\n{"pk":1}\n{"pk":3}\n';
    const { job } = await imported(rows, more, { keys: { pk: 'N' } });
    expect(job.result[field]).toBe(3);
    expect(notes(job)).toEqual([`3 rows are ${words} a later row with the same key.`]);
  });
});

describe('before the first write', () => {
  const nested = (levels, inner) => (levels === 0 ? inner : { L: [nested(levels - 1, inner)] });

  test('a value inside 31 lists passes', async () => {
    const item = { ...ASH, deep: nested(31, { N: '1' }) };
    await world.expectItems((await imported([item])).table, [item]);
  });

  test.each([
    ['nested more than 32', { v: nested(32, { N: '1' }) }],
    ['nested more than 32', { v: nested(31, { M: {} }) }],
    ['empty name', { '': { N: '1' } }],
    ['in "v" has an empty name', { v: { M: { '': { N: '1' } } } }],
    ['more than 65535 bytes', { ['é'.repeat(33_000)]: { N: '1' } }],
    ['name that is not valid Unicode', { '\ud800': { N: '1' } }],
    ['empty set', { v: { SS: [] } }],
    ['repeated member', { v: { NS: ['1', '1.0'] } }],
    ['range of numbers', { v: { N: '1e126' } }],
    ['longer than 2048', { pk: { S: 'é'.repeat(1025) } }],
    ['key of the index "byGrove", has type N', { grove: { N: '1' } }],
    ['key of the index "byGrove", is empty', { grove: { S: '' } }],
  ])('a bad row is found: %s', async (reason, more) => {
    const { table, job } = await imported(
      [ELM, { ...ASH, ...more }],
      {},
      { indexes: { byGrove: { grove: 'S' } } },
    );
    expect(job.error).toMatchObject({ code: 'BadRows', message: expect.stringContaining(reason) });
    await world.expectItems(table, []);
  });

  test('an item that is too large only with its entry in a local index is a bad row', async () => {
    const KeySchema = [
      { AttributeName: 'pk', KeyType: 'HASH' },
      { AttributeName: 'grove', KeyType: 'RANGE' },
    ];
    const definition = {
      keys: { pk: 'S', sk: 'S' },
      AttributeDefinitions: ['pk', 'sk', 'grove'].map((AttributeName) => ({
        AttributeName,
        AttributeType: 'S',
      })),
      LocalSecondaryIndexes: [{ IndexName: 'byGrove', KeySchema, Projection: { ProjectionType: 'ALL' } }],
    };
    const large = { pk: 'ash', sk: 'a', note: LONG.repeat(3) };
    const { job } = await imported([large, { ...large, grove: 'north' }], { dryRun: true }, definition);
    expect(job.error.message).toMatch(/line 7: the item and its entry in the local index "byGrove"/);
  });
});

describe('a key list', () => {
  test.each([
    ['an array of keys', ['ash', 'elm']],
    ['an array of typed keys', [ASH.pk, ELM.pk]],
    ['a key on each line', '"ash"\n"elm"\n'],
    ['delete requests', { Trees: [remove(ASH), remove(ELM)] }],
    [
      'rows whose other attributes are bad',
      [
        { ...ASH, v: { SS: [] } },
        { pk: 'elm', '': 1 },
      ],
    ],
  ])('may be %s', async (_, content) => {
    const table = await world.table({ items: [ASH, ELM, OAK] });
    await world.run({ operation: 'delete', table, keys: file(content) });
    await world.expectItems(table, [OAK]);
  });

  test('of numbers keeps every digit', async () => {
    const items = ['9007199254740992', '9007199254740993'].map((N) => ({ id: { N } }));
    const table = await world.table({ keys: { id: 'N' }, items });
    await world.run({ operation: 'delete', table, keys: file('[ 9007199254740993 ]') });
    await world.expectItems(table, [items[0]]);
  });

  test('of single values is refused for a key of two, with advice that works', async () => {
    const table = await world.table({ keys: { pk: 'S', age: 'N' }, items: [ASH, ELM] });
    const { error } = await attempt({ operation: 'delete', table, keys: file(['ash']) });
    expect(error.message).toMatch('Write each as an object with "pk" and "age"');
    await world.run({ operation: 'delete', table, keys: file(`[${plain(ASH)}]`) });
    await world.expectItems(table, [ELM]);
  });

  test('with both puts and deletes is refused, with advice that works', async () => {
    const table = await world.table({ items: [ASH, ELM] });
    const { error } = await attempt({
      operation: 'delete',
      table,
      keys: file({ [table]: [put(ELM), remove(ASH)] }),
    });
    expect(error.message).toMatch('Keep only the requests that you mean');
    await world.run({ operation: 'delete', table, keys: file({ [table]: [remove(ASH)] }) });
    await world.expectItems(table, [ELM]);
  });
});

test('an import takes a DeleteRequest for a bad row, which can be set aside', async () => {
  const requests = (name) => ({ [name]: [put(ASH), remove(ELM)] });
  expect((await imported(requests)).job.error.message).toMatch(/an import deletes nothing.*"maxRejected"/);
  await world.expectItems((await imported(requests, { maxRejected: 1 }, { items: [ELM] })).table, [ASH, ELM]);
});

describe.each(['import', 'delete', 'export'])('advice can be followed in an %s', (operation) => {
  const longRow = { ...ASH, note: { S: LONG } };
  test.each([
    [
      /tables "A", "B", and none .* rename the table/,
      { A: [put(ASH)], B: [put(ELM)] },
      (name) => ({ [name]: [put(ASH)], B: [put(ELM)] }),
    ],
    [/both "a" and "b" hold rows. Keep only the list/, { a: [ASH], b: [ELM] }, () => ({ a: [ASH] })],
    [/its field "a" holds rows. Keep only that list/, [{ a: [ASH] }], () => [ASH]],
    [/put \[ and \] around it all/, { a: [longRow], ...ASH }, () => [{ a: { L: [{ M: longRow }] }, ...ASH }]],
  ])('%s', async (advice, before, after) => {
    const table = await world.table({ items: operation === 'import' ? [] : [ASH] });
    const out = world.path(`${table}.jsonl`);
    const request = (content) =>
      operation === 'import'
        ? { operation, table, file: file(content) }
        : { operation, table, keys: file(content), ...(operation === 'export' && { file: out }) };
    expect((await attempt(request(before))).error.message).toMatch(advice);
    await world.run(request(after(table)));
    expect((await world.items(table)).map(({ pk }) => pk)).toEqual(operation === 'delete' ? [] : [ASH.pk]);
    if (operation === 'export') expect(JSON.parse(readFileSync(out, 'utf8'))).toEqual({ Item: ASH });
  });
});
