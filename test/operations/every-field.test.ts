/**
 * Each field of each operation changes some outcome, or is refused. The tests come from the request
 * schemas, so a new field, operation or format fails here until it has a case.
 *
 * A case runs a request without its field, or with the usual value, and then with `value`. It names the outcome
 * that `changes`, or the message with which it is `refused`. `beside` has the other fields that it needs.
 */
import { FORMATS, keyListFields, requestSchemas } from '../../lib/job/request';
import { useOutcomes } from '../support/field-outcomes';
import { awsError } from '../support/proxy';
import { numbered, useWorld } from '../support/world';

const world = useWorld({ transactions: true, streams: true });
const outcomeOf = useOutcomes(world);

const items = numbered(12, (n) => (n % 2 ? { odd: { S: 'yes' } } : {}));
const lines = (rows) => rows.map((row) => JSON.stringify(row)).join('\n');
const newItems = items.map(({ pk }) => ({ pk, fresh: { S: 'yes' } }));
const SCENE = { table: items, target: newItems.slice(0, 3), other: items.slice(0, 5) };
const stamp = (name) => ({ operation: 'update', update: `SET ${name} = 1`, undoable: true, segments: 3 });

/** The plainest request of each operation, and `shows`: the outcome that tells which items it took. */
const OPERATIONS = {
  clear: { request: { table: 'table' }, shows: 'table' },
  copy: { request: { table: 'table', target: 'target' }, shows: 'target' },
  delete: { request: { table: 'table', where: 'n < 11' }, shows: 'table' },
  update: { request: { table: 'table', update: 'SET seen = 1' }, shows: 'table' },
  move: { request: { table: 'table', transform: [{ set: { pk: 'moved#{n}' } }] }, shows: 'table' },
  count: { request: { table: 'table' }, shows: 'counts' },
  diff: { request: { table: 'table', target: 'target' }, shows: 'counts' },
  export: { request: { table: 'table', file: 'output' }, shows: 'file' },
  import: {
    request: { table: 'table', file: 'input' },
    scene: { input: ['in.json', lines(newItems)] },
    shows: 'table',
  },
  undo: { request: { job: 'first job' }, scene: { earlier: { 'first job': stamp('seen') } }, shows: 'table' },
};

const refusingOneItem = ({ action, raw }) =>
  /^(BatchWrite|Put|Update|Delete|TransactWrite)/.test(action) && raw.includes('"item#3"')
    ? awsError('ValidationException', 'Item size has exceeded the maximum allowed size')
    : undefined;

async function protectingTables({ action }, forward) {
  if (action !== 'DescribeTable') return undefined;
  const reply = await forward();
  return { ...reply, json: { Table: { ...reply.json.Table, DeletionProtectionEnabled: true } } };
}

const steps = [{ set: { pk: 'other#{n}' } }];
const SEGMENT_REQUESTS = { import: 'BatchWriteItem', undo: 'BatchGetItem' };

/** For each field, its cases on an operation. */
const FIELDS = {
  table: ({ shows }) => ({ value: 'other', changes: shows }),
  target: ({ operation }) =>
    operation === 'copy'
      ? { value: 'other', changes: 'target' }
      : { value: 'other', beside: { report: 'output' }, changes: 'file' },
  file: ({ operation }) =>
    operation === 'export'
      ? { value: 'elsewhere', changes: 'file' }
      : { value: 'other input', scene: { otherInput: ['in.json', '{"pk":"a"}'] }, changes: 'table' },
  job: () => ({
    value: 'second job',
    scene: { earlier: { 'first job': stamp('seen'), 'second job': stamp('again') } },
    changes: 'table',
  }),
  where: ({ shows }) => ({ value: 'n < 4', changes: shows }),
  index: ({ shows }) => ({ value: 'odd', scene: { indexes: { odd: { odd: 'S' } } }, changes: shows }),
  keys: ({ shows }) => ({
    value: 'input',
    beside: { where: undefined },
    scene: { input: ['keys.csv', 'pk\nitem#1'] },
    changes: shows,
  }),
  update: () => ({ value: 'SET seen = 2', changes: 'table' }),
  transform: ({ operation, shows }) =>
    ({
      update: { value: [{ remove: ['odd'] }], beside: { update: undefined }, changes: 'table' },
      diff: { value: steps, beside: { report: 'output' }, changes: 'file' },
      import: { value: [{ remove: ['fresh'] }], changes: 'table' },
    })[operation] ?? { value: steps, changes: shows },
  ifExists: ({ shows }) => ['skip', 'merge'].map((value) => ({ value, changes: shows })),
  marker: () => ({ value: 'by', changes: 'table' }),
  method: () => ({ value: 'recreate', changes: 'requests' }),
  force: () => ({ value: true, scene: { intercept: protectingTables }, changes: 'table' }),
  verify: () => ({ value: true, changes: 'result' }),
  createTarget: () => ({ value: true, beside: { target: 'missing' }, changes: 'counts' }),
  follow: () => ({ value: true, refused: /stream/ }),
  enableStream: () => [
    { value: true, refused: /"enableStream" needs "follow"/ },
    { value: true, beside: { follow: true, dryRun: true }, changes: 'failure' },
  ],
  recheck: () => ({ value: false, changes: 'requests' }),
  report: () => ({ value: 'output', changes: 'file' }),
  overwrite: () => ({ value: true, scene: { taken: true }, changes: 'file' }),
  undoable: () => ({ value: true, changes: 'canBeUndone' }),
  dryRun: ({ shows }) => ({ value: true, changes: shows }),
  sample: ({ operation }) => ({
    value: 0.5,
    beside: { segments: 4, dryRun: operation === 'count' ? undefined : true },
    changes: 'result',
  }),
  maxRejected: () => ({ value: 1, scene: { intercept: refusingOneItem }, changes: 'failure' }),
  maxCostUsd: () => ({ value: 1e-9, changes: 'failure' }),
  maxReadUnits: () => ({ value: 15, changes: 'requests' }),
  maxWriteUnits: ({ operation }) => ({
    value: operation === 'move' ? 40 : 10,
    scene: operation === 'undo' ? { earlier: { 'first job': { ...stamp('seen'), segments: 1 } } } : undefined,
    changes: 'requests',
  }),
  consistentRead: () => ({ value: false, changes: 'requests' }),
  segments: () => ({ value: 3, changes: 'requests' }),
  concurrency: ({ operation }) => ({
    value: 1,
    beside: operation === 'undo' ? {} : { segments: 3 },
    scene: {
      watched: ({ action, input }) => input?.TotalSegments === 3 || action === SEGMENT_REQUESTS[operation],
    },
    changes: 'overlap',
  }),
};

const delimited = (delimiter) => (rows) =>
  [Object.keys(rows[0]), ...rows.map(Object.values)]
    .map((cells) => `"${cells.join(`"${delimiter}"`)}"`)
    .join('\n');
const typed = ({ pk, sk, v }) => ({ pk: { S: pk }, sk: { N: sk }, v: { S: v } });
const SPELLINGS = {
  'dynamodb-json': { extension: 'json', spell: (rows) => lines(rows.map(typed)) },
  json: { extension: 'json', spell: lines },
  csv: { extension: 'csv', spell: delimited(',') },
  tsv: { extension: 'tsv', spell: delimited('\t') },
};
const row = (pk, sk = '1') => ({ pk, sk, v: '7' });
const ROWS = [row('a'), row('b')];
const LISTED = [...ROWS, row('Ł'), row('a', '1.234'), row('1.23457E+18')].map(typed);

/** For each option of a file that is read, its case in a format. `content` is the file's, if not the usual. */
const INPUT_FIELDS = {
  format: ({ format, isCsv }) => ({ value: format, name: isCsv ? 'in.json' : 'in.csv' }),
  encoding: ({ spell }) => ({ value: 'windows-1250', content: Buffer.from(spell([row('\xa3')]), 'latin1') }),
  columns: ({ isCsv, spell }) =>
    isCsv ? { value: ['pk', 'sk', 'v'], content: spell(ROWS).replace(/.*\n/, '') } : forCsvOnly(['pk', 'sk']),
  firstRow: ({ isCsv, spell, nameOf }) =>
    isCsv
      ? {
          value: 'header',
          beside: { [nameOf('columns')]: ['pk', 'sk', 'v'] },
          content: spell(ROWS).replace(/.*\n/, ''),
        }
      : forCsvOnly('header'),
  delimiter: ({ isCsv }) => (isCsv ? { value: ':', content: delimited(':')(ROWS) } : forCsvOnly(':')),
  decimal: ({ isCsv, spell }) =>
    isCsv ? { value: ',', beside: { decimal: '.' }, content: spell([row('a', '1,234')]) } : forCsvOnly(','),
  types({ operation, format, isCsv, spell }) {
    if (operation === 'import')
      return { value: { v: 'N' }, refused: format === 'dynamodb-json' && /"types" cannot make "v" N/ };
    // Of a key list only the keys are read, and the table knows their types.
    if (!isCsv) return { value: { pk: 'N' }, refused: /"types" gives "pk" another type/ };
    return { value: { pk: 'S' }, content: spell([row('1.23457E+18')]).replaceAll('"', '') };
  },
};

function forCsvOnly(value) {
  return { value, refused: /says how to read CSV/ };
}

const OUTPUT_FIELDS = {
  format: ({ format, isCsv }) => ({ value: format, scene: { output: isCsv ? 'out.json' : 'out.csv' } }),
  columns: ({ format, isCsv }) => ({
    value: ['n'],
    beside: { format },
    refused: !isCsv && /"columns" needs/,
  }),
};

function inputCase(operation, field, format, byName) {
  const nameOf = (option) =>
    operation === 'export' && option in OUTPUT_FIELDS
      ? `keys${option[0].toUpperCase()}${option.slice(1)}`
      : option;
  const option = Object.keys(INPUT_FIELDS).find((one) => nameOf(one) === field);
  const { extension, spell } = SPELLINGS[format];
  const {
    name = byName ? `in.${extension}` : 'in',
    content = spell(ROWS),
    beside,
    ...rest
  } = INPUT_FIELDS[option]({ operation, format, isCsv: format.endsWith('sv'), spell, nameOf });
  const isImport = operation === 'import';
  return {
    ...rest,
    beside: { ...beside, ...(!isImport && { keys: 'input', where: undefined }) },
    scene: { keys: { pk: 'S', sk: 'N' }, table: isImport ? [] : LISTED, input: [name, content] },
    changes: OPERATIONS[operation].shows,
  };
}

/** The titles of a field's tests, each with a function that gives its cases, and throws if it has none. */
function testsOf(operation, field) {
  const listFields = keyListFields[operation] ?? (operation === 'import' ? keyListFields.delete : {});
  if (field in listFields) {
    return FORMATS.flatMap((format) => [
      [
        `${field}, of ${format} that only its content shows`,
        () => inputCase(operation, field, format, false),
      ],
      ...(operation === 'import'
        ? [[`${field}, of ${format} by its name`, () => inputCase(operation, field, format, true)]]
        : []),
    ]);
  }
  if (operation === 'export' && field in OUTPUT_FIELDS) {
    return FORMATS.map((format) => [
      `${field}, to ${format}`,
      () => ({ ...OUTPUT_FIELDS[field]({ format, isCsv: format.endsWith('sv') }), changes: 'file' }),
    ]);
  }
  return [[field, () => FIELDS[field]({ operation, shows: OPERATIONS[operation].shows })]];
}

/** These could differ by chance, which would let any field pass. So the request without the field is run twice. */
const UNSTEADY = ['requests', 'result'];

describe.each(Object.keys(requestSchemas))('%s heeds or refuses', (operation) => {
  const fields = Object.keys(requestSchemas[operation].shape).filter((field) => field !== 'operation');
  const tests = fields.flatMap((field) =>
    testsOf(operation, field).map(([title, cases]) => [title, field, cases]),
  );
  const plainOutcomes = [];

  test.each(tests)('%s', async (_, field, cases) => {
    for (const { value, beside, scene: own, changes, refused } of [cases()].flat()) {
      const request = { operation, ...OPERATIONS[operation].request, ...beside };
      const scene = { ...SCENE, ...OPERATIONS[operation].scene, ...own };
      const runWithout = async (run) =>
        beside || own ? outcomeOf(request, scene) : (plainOutcomes[run] ??= await outcomeOf(request, scene));

      const outcome = await outcomeOf({ ...request, [field]: value }, scene);

      if (refused) {
        expect(outcome).toMatchObject({ refusal: expect.stringMatching(refused), writes: 0 });
        continue;
      }
      expect(outcome.refusal).toBeUndefined();
      if (changes !== 'failure') expect(outcome.failure).toBeUndefined();
      const without = await runWithout(0);
      expect(outcome[changes]).not.toEqual(without[changes]);
      if (UNSTEADY.includes(changes)) expect((await runWithout(1))[changes]).toEqual(without[changes]);
    }
  });
});
