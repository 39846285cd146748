import { Clients } from '../../lib/dynamodb/transport/clients';
import { deploy } from '../support/deployment';
import { CASES, UNDONE } from '../support/faults/cases';
import { skippingClock } from '../support/faults/clock';
import { RUNNERS } from '../support/faults/runners';
import { Schedule, dice as diceOf } from '../support/faults/schedule';
import { trial } from '../support/faults/trial';
import { undoCase } from '../support/faults/undo';
import { seeded } from '../support/random';
import { uniqueName, useWorld } from '../support/world';

/** For each operation. Without it, each case runs once. */
const SEEDS = Number(process.env.FAULT_SEEDS);
/** Write units a second. A page holds a second's worth, so this splits files and journals into several. */
const BUDGET = 12;

const world = useWorld({ transactions: true });
const clients = new Clients();
const tally = {};
let deployment;
beforeAll(async () => (deployment = await deploy(world.upstreams, {})));
afterAll(async () => {
  clients.destroy();
  await deployment.close();
});

function tallyStop({ job, met, model, shown, schedule }) {
  const made = shown.written + shown.deleted;
  const facts = {
    [job.error?.code ?? job.status]: true,
    'with a kill': met.has('kill'),
    'lower bound': job.lowerBound,
    'exact, part done': !job.lowerBound && made > 0 && made < model.counts.written + model.counts.deleted,
    'exact, after a lost reply': !job.lowerBound && job.status !== 'succeeded' && schedule.lostWrites > 0,
  };
  for (const [fact, holds] of Object.entries(facts)) if (holds) tally[fact] = (tally[fact] ?? 0) + 1;
}

/** What a case makes its input with. */
function givenOf(transforms) {
  return {
    table: async (keys, items, more) => ({ name: await world.table({ keys, items, ...more }), keys, items }),
    file: world.file,
    path: (name) => world.path(`${uniqueName('out')}-${name}`),
    module(transform) {
      transforms[transform.name] = world.file('module.bundle.cjs', `module.exports = ${transform}`);
      return { module: transform.name };
    },
  };
}

async function runSeed({ operation, makeCase, runner, seed, undoMeetsFaults }) {
  const dice = diceOf(seeded(seed));
  const [kills, abandons, segments] = [dice.chance(0.5), dice.chance(0.3), dice.between(1, 3)];
  const budgeted = dice.chance(0.3) && !['count', 'diff', 'export'].includes(operation);
  const limits = {
    concurrency: dice.between(Math.min(2, segments), segments),
    ...(budgeted && { maxWriteUnits: BUDGET }),
  };
  const stage = {
    ...{ world, deployment, clients, dice, onStop: tallyStop },
    ...{ clock: skippingClock(), budgeted, transforms: {}, log: [] },
  };
  stage.run = RUNNERS[runner](stage);
  const schedule = (calm) => new Schedule(dice, deployment.jobTable, { calm, kills });

  try {
    const first = await makeCase(givenOf(stage.transforms));
    const { undoable } = Object.assign(first.request, { operation, segments }, limits);
    const { job, model } = await trial(stage, first, schedule(false), { abandons: undoable && abandons });
    if (!undoable) return;
    const undo = await undoCase(stage, job, model);
    if (undoMeetsFaults) Object.assign(undo.request, limits);
    await trial(stage, undo, schedule(!undoMeetsFaults));
  } catch (error) {
    const story = stage.log.map((entry) => JSON.stringify(entry)).join('\n');
    throw new Error(`The job left its model at the last of these stops:\n${story}`, { cause: error });
  } finally {
    stage.clock.stop();
  }
}

/** Deals an operation's seeds to its cases and the runners in turn. */
function testSeeds(name, cases) {
  const runners = Object.keys(RUNNERS);
  const offset = 10_000 * [...name].reduce((sum, letter) => sum + letter.charCodeAt(0), 0);
  for (let n = 0; n < (SEEDS || cases.length); n++) {
    const [round, index] = [Math.floor(n / cases.length), n % cases.length];
    const runner = runners[(round + index) % runners.length];
    test(`${name} ${cases[index].variant}, ${runner}, seed ${n}`, () =>
      runSeed({ ...cases[index], runner, seed: offset + n }));
  }
}

describe('under faults, kills, cancels and resumes', () => {
  for (const [operation, cases] of Object.entries(CASES)) {
    testSeeds(
      operation,
      Object.entries(cases).map(([variant, makeCase]) => ({ variant, operation, makeCase })),
    );
  }
  testSeeds(
    'undo',
    Object.entries(UNDONE).map(([variant, [operation, makeCase]]) => ({
      variant,
      operation,
      makeCase,
      undoMeetsFaults: true,
    })),
  );

  test('the seeds above met every kind of stop', () => {
    if (SEEDS) process.stdout.write(`How the runs ended: ${JSON.stringify(tally, null, 2)}\n`);
    const kinds = [
      'cancelled',
      'AccessDenied',
      'ProcessDied',
      'lower bound',
      'exact, part done',
      'exact, after a lost reply',
    ];
    expect(Object.keys(tally)).toEqual(expect.arrayContaining(kinds));
  });
});
