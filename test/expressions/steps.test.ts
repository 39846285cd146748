import { Command } from 'commander';
import { addFieldFlags } from '../../lib/cli/arguments/flags';
import { requestSchemas } from '../../lib/job/request';
import { readsOfSteps, touchesKeys } from '../../lib/transform/step-attributes';
import { useWorld } from '../support/world';

const world = useWorld();
const NOW = '2024-03-31T12:00:00.000Z';
const USER = { pk: { S: 'a' }, email: { S: 'A@X.test' } };

test('copy and diff apply an update step, at the time of the job', async () => {
  const [table, target] = [await world.table({ items: [USER] }), await world.table()];
  const rekey = {
    update: { expression: 'SET #k = :p || #k', names: { '#k': 'pk' }, values: { ':p': { S: 'U#' } } },
  };
  const transform = [rekey, { update: 'SET email = lower(email), at = now()' }];
  const job = await world.run({ operation: 'copy', table, target, transform, verify: true });
  await world.expectItems(target, [{ pk: { S: 'U#a' }, email: { S: 'a@x.test' }, at: { S: job.createdAt } }]);

  const same = [rekey, { update: `SET email = lower(email), at = '${job.createdAt}'` }];
  const { result } = await world.run({ operation: 'diff', table, target, transform: same });
  expect(result).toMatchObject({ missing: 0, extra: 0, changed: 0 });
});

test('an import sets aside the row that an update step fails on', async () => {
  const table = await world.table();
  const file = world.file('rows.jsonl', '{"pk":"a","day":"1970-01-02"}\n{"pk":"b","day":"1970-02-30"}\n');
  const transform = [{ update: 'SET ttl = epoch(day), pk = if_not_exists(pk, id) REMOVE day' }];
  const job = await world.run({ operation: 'import', table, file, transform, maxRejected: 1 });
  expect(job.counts.rejected).toBe(1);
  await world.expectItems(table, [{ pk: { S: 'a' }, ttl: { N: '86400' } }]);
});

test.each([
  ['SET a = lower(', /In "transform", "update" has a mistake at position 15/],
  ['SET a = lower(b) * 2', /takes a number/],
  ['SET a = 2024-01', /single quotes/],
])('the step %s is refused at planning, even with nothing to copy', async (update, message) => {
  const [table, target, transform] = [await world.table(), await world.table(), [{ update }]];
  const file = world.file('rows.jsonl', '{"pk":"a"}\n');
  await world.expectRefusal({ operation: 'copy', table, target, transform }, 'InvalidExpression', message);
  await world.expectRefusal({ operation: 'diff', table, target, transform }, 'InvalidExpression', message);
  await world.expectRefusal({ operation: 'import', table, file, transform }, 'InvalidExpression', message);
});

test.each([
  ['SET a = lower(pk)', false],
  ['SET pk = lower(pk)', true],
  ['REMOVE pk', true],
])('whether %s touches the key: %s', (update, touches) => {
  expect(touchesKeys([{ update }], { keys: [{ name: 'pk' }] })).toBe(touches);
});

test.each([
  [
    [{ rename: { a: 'b' } }, { remove: ['c'] }],
    ['a', 'b'],
  ],
  [[{ set: { x: '{{no}}{a}{m.b}{a}', y: { S: '{c}' } } }], ['a', 'm.b', 'm']],
  [
    [{ update: 'SET x = lower(a.b), d = if_not_exists(d, e), m.x = 1 ADD n 1 REMOVE y' }],
    ['a', 'd', 'e', 'm', 'n'],
  ],
  [[{ rename: { a: 'b' } }, { module: 'any' }], undefined],
])('the steps %j depend on %j', (steps, names) => expect(readsOfSteps(steps, NOW)).toEqual(names));

describe('--transform with a JSON file', () => {
  const STEP = { set: { city: 'Zürich' } };
  const text = JSON.stringify([STEP]);
  function stepsOf(...values) {
    const command = new Command().exitOverride().configureOutput({ writeErr() {} });
    addFieldFlags(command, requestSchemas.copy);
    return command
      .parse(
        values.flatMap((value) => ['--transform', value]),
        { from: 'user' },
      )
      .opts().transform;
  }

  test.each([
    ['a list', text],
    ['one step', JSON.stringify(STEP)],
    ['a byte order mark', `\uFEFF${text}\r\n`],
    ['UTF-16', Buffer.from(`\uFEFF${text}`, 'utf16le')],
  ])('reads %s', (_, content) => expect(stepsOf(world.file('steps.JSON', content))).toEqual([STEP]));

  test('finds a module beside the file, and keeps the order of the flags', () => {
    const file = world.file('steps.json', '[{"module":"./split.ts"},{"module":"registered"}]');
    expect(stepsOf(text, file, './other.ts')).toEqual([
      STEP,
      { module: world.path('split.ts') },
      { module: 'registered' },
      { module: './other.ts' },
    ]);
  });

  test.each([
    ['[{"remove":["a"]},]', /steps.json.*not valid JSON/],
    ['', /not valid JSON/],
    ['[]', /has no steps/],
    [Buffer.from(text, 'latin1'), /Save the file as UTF-8/],
  ])('refuses a bad file: %#', (content, message) => {
    expect(() => stepsOf(world.file('steps.json', content))).toThrow(message);
  });

  test('names a missing file', () => {
    expect(() => stepsOf(world.path('none.json'))).toThrow(/cannot be read.*none.json/);
  });
});
