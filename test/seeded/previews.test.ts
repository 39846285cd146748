/* On random tables and requests, a dry run says what the real run then does. */
import { Clients } from '../../lib/dynamodb/transport/clients';
import { parseRequest } from '../../lib/job/parse-request';
import { requestSchemas } from '../../lib/job/request';
import { skippingClock } from '../support/faults/clock';
import { dice as diceOf } from '../support/faults/schedule';
import { MACHINES } from '../support/histories/machines';
import { DRAWS, MODULES, NOT_DRAWN, commonFields, randomItems } from '../support/previews';
import { seeded } from '../support/random';
import { synthesize } from '../support/template';
import { comparable, uniqueName, useWorld } from '../support/world';

const fieldsOf = (operation) => Object.keys(requestSchemas[operation].shape);
const operations = Object.keys(requestSchemas).filter((name) => fieldsOf(name).includes('dryRun'));
const runners = Object.keys(MACHINES);

const ENOUGH_SEEDS = 12 * operations.length;
const SEEDS = Number(process.env.PREVIEW_SEEDS ?? ENOUGH_SEEDS);
const FIRST_SEED = Number(process.env.PREVIEW_FIRST_SEED ?? 0);

const world = useWorld({ transactions: true });
const clients = new Clients();
const [drawn, met] = [new Set(), new Set()];
let stack, modules;
beforeAll(() => {
  stack = synthesize({});
  modules = Object.fromEntries(
    Object.entries(MODULES).map(([name, code]) => [name, world.file(`${name}.cjs`, code)]),
  );
});
afterAll(() => {
  clients.destroy();
  stack.remove();
});

const show = (item) => item && comparable([withoutStamp(item)])[0];
const keyOf = ({ pk }) => pk.S;

/** A marker holds the id of its job, and a dry run is another job. */
function withoutStamp(item) {
  return item.stamp ? { ...item, stamp: { S: 'a job' } } : item;
}

async function contentsOf(table) {
  const items = await world.items(table).catch((error) => {
    if (error.name !== 'ResourceNotFoundException') throw error;
    return [];
  });
  return new Map(items.map((item) => [keyOf(item), item]));
}

/** What happened to the table, worked out from the table alone. */
function effectsBetween(before, after) {
  const count = (map, holds) => [...map].filter(([key, item]) => holds(key, item)).length;
  return {
    created: count(after, (key) => !before.has(key)),
    deleted: count(before, (key) => !after.has(key)),
    changed: count(after, (key, item) => before.has(key) && show(before.get(key)) !== show(item)),
  };
}

function expectSameCounts({ result }, real) {
  const { wouldWrite = 0, wouldDelete = 0, wouldSkip = 0, wouldReject = 0 } = result;
  const { written, deleted, skipped, rejected } = real.counts;
  expect({ written, deleted, skipped, rejected }).toEqual({
    written: wouldWrite,
    deleted: wouldDelete,
    skipped: wouldSkip,
    rejected: wouldReject,
  });
}

function expectSameEffects({ result }, real, effects, isMove) {
  const { wouldWrite = 0, wouldDelete = 0, wouldCreate = 0, wouldChange = 0, wouldKeep = 0 } = result;
  const { wouldCollide = 0 } = result;
  if (isMove) {
    expect(effects).toEqual({ created: wouldChange, deleted: wouldChange, changed: 0 });
    return;
  }
  expect(real.result?.collided ?? 0).toBe(wouldCollide);
  const writtenInVain = real.request.ifExists === 'skip' ? 0 : wouldCollide;
  expect(wouldCreate + wouldChange + wouldKeep + writtenInVain).toBe(wouldWrite);
  expect({ created: effects.created, deleted: effects.deleted }).toEqual({
    created: wouldCreate,
    deleted: wouldDelete,
  });
  // Which of a copy's items stays at a contested key is not defined, and it may be just what was there.
  const isUndefined = wouldCollide > 0 && real.request.operation === 'copy';
  expect(Math.abs(effects.changed - wouldChange)).toBeLessThanOrEqual(isUndefined ? wouldCollide : 0);
}

function expectTrueExamples({ result }, before, after) {
  const { examples = [], changes = [], collisions = [] } = result;
  for (const example of examples.filter((one) => one.after?.length !== 0)) {
    const [old, [fresh] = []] = [example.before, example.after];
    expect(show(before.get(keyOf(old ?? fresh)))).toBe(show(old));
    expect(show(after.get(keyOf(fresh ?? old)))).toBe(show(fresh));
  }
  expect(collisions.length > 0).toBe(result.wouldCollide > 0);
  // The examples at contested keys are the collisions.
  if (collisions.length > 0) return;
  const { wouldCreate, wouldChange, wouldKeep, wouldDelete } = result;
  const counts = { added: wouldCreate, changed: wouldChange, unchanged: wouldKeep, deleted: wouldDelete };
  const kinds = new Set(changes.map(({ kind }) => kind).filter((kind) => kind !== 'dropped'));
  expect(kinds).toEqual(new Set(Object.keys(counts).filter((kind) => counts[kind] > 0)));
}

async function compare(seed, operation, runner, clock) {
  const dice = diceOf(seeded(seed));
  const transforms = Object.fromEntries(Object.values(modules).map((path) => [path, path]));
  const machine = await MACHINES[runner]({
    world,
    stack,
    clients,
    clock,
    dice: diceOf(seeded(seed)),
    transforms,
  });
  /** A refusal is an outcome too. */
  async function run(request) {
    const { jobs, ended } = machine();
    const started = await jobs.start(parseRequest(request), { startedBy: 'tester' }).catch((error) => error);
    if (started instanceof Error) return { status: 'failed', error: started, id: 'refused' };
    await ended(started.id);
    return jobs.get(started.id);
  }
  const newTable = () => world.table({ items: randomItems(dice), indexes: { byTeam: { team: 'S' } } });
  const table = await newTable();
  const { file, path, put } = world;
  const given = { dice, table, newTable, freeName: uniqueName, modules, run, file, path, put };
  const fields = { ...commonFields(dice), ...(await DRAWS[operation](given)), operation };
  const request = Object.fromEntries(
    Object.entries(fields).filter(
      ([name, value]) => value !== undefined && fieldsOf(operation).includes(name),
    ),
  );
  const written = request.target ?? table;
  const before = await contentsOf(written);

  const dry = await run({ ...request, dryRun: true });
  expect(await contentsOf(written)).toEqual(before);
  const real = await run(request);
  const after = await contentsOf(written);

  const story = JSON.stringify({
    request,
    dry: dry.result,
    errors: [dry.error?.message, real.error?.message],
  });
  try {
    expect(real.status).toBe(dry.status);
    met.add(real.status);
    if (real.status === 'failed') return;
    expectSameCounts(dry, real);
    if (operation !== 'export') {
      const isMove = [...after.keys(), ...before.keys()].some((key) => key.startsWith('moved-'));
      expectSameEffects(dry, real, effectsBetween(before, after), isMove);
      expectTrueExamples(dry, before, after);
    }
  } catch (error) {
    error.message = `${story}\n${error.message}`;
    throw error;
  }
  for (const name of Object.keys(request)) drawn.add(name);
  for (const [name, count] of Object.entries(dry.result)) if (count > 0) met.add(name);
}

describe('a dry run says what the real run does', () => {
  for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++) {
    const operation = operations[seed % operations.length];
    const runner = runners[Math.floor(seed / operations.length) % runners.length];
    test(`seed ${seed}: ${operation}, ${runner}`, async () => {
      const clock = skippingClock();
      await compare(seed, operation, runner, clock).finally(clock.stop);
    });
  }

  if (FIRST_SEED === 0 && SEEDS >= ENOUGH_SEEDS) {
    test('the seeds above drew every field that bears on a dry run, and met every kind of change', () => {
      const expected = new Set(operations.flatMap(fieldsOf));
      for (const name of Object.values(NOT_DRAWN).flat()) expected.delete(name);
      expect([...expected].filter((name) => !drawn.has(name))).toEqual([]);
      const figures = ['Create', 'Change', 'Keep', 'Collide', 'Delete', 'Skip', 'Reject'];
      expect([...met]).toEqual(expect.arrayContaining(['failed', ...figures.map((name) => `would${name}`)]));
    });
  }
});
