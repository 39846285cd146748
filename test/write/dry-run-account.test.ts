/* What a dry run says of each item: against the written table, with collisions, and from a sample. */
import { jobText } from '../../lib/cli/terminal/format';
import { likelyRange } from '../../lib/flow/sample';
import { isResumable } from '../../lib/job/resumable';
import { rowsOf } from '../support/mishaps';
import { awsError } from '../support/proxy';
import { seeded } from '../support/random';
import { numbered, useWorld } from '../support/world';

const world = useWorld({ transactions: true });
const dryRun = (request) => world.run({ ...request, dryRun: true });
const item = (pk, attributes = {}) => ({
  pk: { S: pk },
  ...Object.fromEntries(Object.entries(attributes).map(([name, S]) => [name, { S }])),
});
const changeAt = ({ result }, pk) => result.changes.find(({ key }) => key === `pk: "${pk}"`);

const LOADS = {
  copy: async (items, target) => ({ operation: 'copy', table: await world.table({ items }), target }),
  import: (items, table) => ({ operation: 'import', table, file: world.file('rows.jsonl', rowsOf(items)) }),
};

describe.each(Object.keys(LOADS))('a dry run of %s', (operation) => {
  const held = [item('same', { a: '1' }), item('other', { a: '1', own: 'x' })];
  const given = [item('same', { a: '1' }), item('other', { a: '2' }), item('new', { a: '3' })];
  const loading = async (fields) => ({
    ...(await LOADS[operation](given, await world.table({ items: held }))),
    ...fields,
  });

  test("shows the written table's item, before and after", async () => {
    const job = await dryRun(await loading({}));
    expect(job.result).toMatchObject({ wouldWrite: 3, wouldCreate: 1, wouldChange: 1, wouldKeep: 1 });
    expect(['new', 'other', 'same'].map((pk) => changeAt(job, pk).kind)).toEqual([
      'added',
      'changed',
      'unchanged',
    ]);
    expect(changeAt(job, 'other').attributes).toEqual([
      { name: 'a', before: '"1"', after: '"2"' },
      { name: 'own', before: '"x"' },
    ]);
    expect(jobText(job)).toMatch(/1 would be created, 1 would change, 1 would stay the same\./);
    expect(jobText(job)).toMatch(/created +pk: "new"/);
    expect(jobText(job)).not.toMatch(/deleted/);
  });

  test('that merges shows only the attributes that are set', async () => {
    const job = await dryRun(await loading({ ifExists: 'merge' }));
    expect(changeAt(job, 'other').attributes).toEqual([{ name: 'a', before: '"1"', after: '"2"' }]);
  });

  test('shows what its transform does, apart from what the table gets', async () => {
    const module = world.file('drop.cjs', "module.exports = (item) => item.pk.S === 'new' ? [] : item");
    const job = await dryRun(await loading({ transform: [{ module }, { set: { b: 'x' } }] }));
    expect(job.result.transformed).toMatchObject([{ attributes: [{ name: 'b', after: '"x"' }] }]);
    expect(changeAt(job, 'new').kind).toBe('dropped');
  });

  test('that may not read the table makes up no effects', async () => {
    const request = await loading({});
    world.proxy.intercept = ({ action }) =>
      action === 'BatchGetItem' ? awsError('AccessDeniedException') : undefined;
    const { result, warnings } = await dryRun(request);
    expect([result.wouldWrite, result.wouldCreate, result.changes]).toEqual([3, undefined, undefined]);
    expect(warnings).toContainEqual(expect.stringContaining('cannot show'));
  });
});

describe('60 items that a transform gives 3 keys', () => {
  const items = numbered(60, (n) => ({ team: { S: `team${n % 3}` } }));
  const transform = [{ set: { pk: '{team}' } }];
  const copying = async (fields) => ({
    ...(await LOADS.copy(items, await world.table())),
    transform,
    segments: 8,
    ...fields,
  });

  test.each([{}, { undoable: true }, { ifExists: 'merge' }, { ifExists: 'skip' }])(
    'are counted and named, with %j',
    async (fields) => {
      const request = await copying(fields);
      const collision = { key: expect.stringMatching(/^pk: "team\d"$/), items: 20 };

      const dry = await dryRun(request);
      expect(dry.result).toMatchObject({ wouldCreate: 3, wouldCollide: 57 });
      expect(dry.result.collisions).toMatchObject([collision, collision, collision]);
      expect(jobText(dry)).toMatch(/20 items at pk: "team\d", from pk: "item#\d+"; /);
      expect(dry.warnings).toEqual([expect.stringMatching(/^57 items would get a key that another has too/)]);

      const real = await world.run(request);
      expect(real.result).toMatchObject({ collided: 57, collisions: [collision, collision, collision] });
      expect(jobText(real)).toContain('57 items gave way to another with the same key');
      expect(real.counts.written).toBe(dry.result.wouldWrite);
      if (!fields.undoable) return;
      await world.run({ operation: 'undo', job: real.id });
      await world.expectItems(request.target, []);
    },
  );

  test('show the item that one of them would overwrite', async () => {
    const request = await copying({});
    await world.put(request.target, [item('team1', { own: 'x' })]);
    expect(changeAt(await dryRun(request), 'team1')).toMatchObject({
      kind: 'changed',
      contested: true,
      attributes: expect.arrayContaining([{ name: 'own', before: '"x"' }]),
    });
  });

  test('are said to fail a verification, which they then do', async () => {
    const request = await copying({ verify: true });
    expect((await dryRun(request)).warnings).toEqual([expect.stringContaining('"verify" would fail')]);
    expect((await world.attempt(request)).error.code).toBe('VerificationFailed');
  });

  test('fail the dry run of a move, whichever workers meet them', async () => {
    const request = { operation: 'move', table: await world.table({ items }), transform, segments: 8 };
    const dry = await world.attempt({ ...request, dryRun: true, maxRejected: 56 });
    expect(dry).toMatchObject({ status: 'failed', result: { wouldWrite: 3, wouldReject: 57 } });
    expect((await world.run({ ...request, maxRejected: 57 })).counts).toMatchObject({
      written: 3,
      rejected: 57,
    });
  });

  test('are no collision where the target has those keys, and all are skipped', async () => {
    const request = await copying({ ifExists: 'skip' });
    await world.put(request.target, [item('team0'), item('team1'), item('team2')]);
    const { result } = await dryRun(request);
    expect([result.wouldSkip, result.wouldCollide]).toEqual([60, undefined]);
  });
});

describe('a sample', () => {
  test.each([
    [{ operation: 'delete', dryRun: true }, 'to delete'],
    [{ operation: 'count' }, 'that match'],
  ])('that finds nothing says so, and how many there could be: %j', async (fields, what) => {
    const table = await world.table({ items: numbered(400) });
    const job = await world.run({ ...fields, table, where: 'n < 0', sample: 0.1 });
    expect(job.result.sampled).toEqual({ scanned: job.counts.scanned, found: 0 });
    // Had the table 28 matches, a tenth of it would hold none in one sample of 20.
    expect(job.result.likelyRange[1]).toBeGreaterThanOrEqual(28);
    expect(jobText(job)).toMatch(
      new RegExp(`^The sample found no items ${what}, among \\d+\\. The table could`),
    );
    expect(jobText(job)).not.toMatch(/about 0/i);
  });

  test.each([
    ['rare', 11, 1],
    ['common', 2000, 1],
    ['clumped', 400, 20],
  ])('gives a range that mostly holds the true number of %s matches', (_, partitions, itemsEach) => {
    const random = seeded(1);
    let held = 0;
    for (let trial = 0; trial < 400; trial++) {
      const found = Array(20).fill(0);
      for (let n = 0; n < partitions; n++) {
        const segment = Math.floor(random() * 200);
        if (segment < found.length) found[segment] += itemsEach;
      }
      const [low, high] = likelyRange(found, 0.1);
      if (low <= partitions * itemsEach && partitions * itemsEach <= high) held++;
    }
    expect(held / 400).toBeGreaterThan(0.92);
  });
});

test('a dry run warns of a cost cap that then stops the run', async () => {
  const request = { operation: 'clear', table: await world.table({ items: numbered(400) }), segments: 1 };
  const { warnings } = await dryRun({ ...request, maxCostUsd: 0.0001 });
  expect(warnings).toEqual([expect.stringMatching(/stop at its cap of \$0\.0001, about 39% of the way/)]);
  expect((await dryRun({ ...request, maxCostUsd: 0.001 })).warnings).toBeUndefined();
  expect((await world.attempt({ ...request, maxCostUsd: 0.0001 })).error.code).toBe('CostCapReached');
});

test.each([{ dryRun: true }, { undoable: true }])(
  'a merge of small rows into large items fetches few at a time, with %j',
  async (fields) => {
    const table = await world.table({ items: numbered(40, () => ({ text: { S: 'x'.repeat(380_000) } })) });
    const request = LOADS.import(
      numbered(40, () => ({ a: { S: '1' } })),
      table,
    );
    await world.run({ ...request, ifExists: 'merge', ...fields });

    let [held, mostHeld] = [0, 0];
    for (const { action, input } of world.proxy.calls) {
      const keys = action === 'BatchGetItem' ? input.RequestItems[table].Keys.length : 0;
      held = fields.dryRun ? keys : action === 'UpdateItem' ? 0 : held + keys;
      mostHeld = Math.max(mostHeld, held);
    }
    expect(mostHeld).toBeGreaterThan(0);
    expect(mostHeld).toBeLessThanOrEqual(6);
  },
);

describe('a dry run that fails', () => {
  const dividing = async (fields) => ({
    operation: 'update',
    table: await world.table({ items: numbered(200) }),
    dryRun: true,
    ...fields,
  });

  test('is not resumed, since that would read nothing again', async () => {
    const job = await world.attempt(await dividing({ update: 'SET q = 100 / (n - 3)' }));
    expect([job.error.code, isResumable(job)]).toEqual(['ItemRejected', false]);
    await expect(world.resume(job)).rejects.toThrow('Start a new dry run');
  });

  test('says that the rejects of a sample are an estimate', async () => {
    const update = 'SET q = 1 / floor(n / 100)';
    const { error } = await world.attempt(await dividing({ update, sample: 0.3 }));
    expect(error.message).toMatch(/^Judging by the sample, about \d+ items are rejected/);
  });
});
