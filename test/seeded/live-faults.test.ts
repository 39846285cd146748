import { Clients } from '../../lib/dynamodb/transport/clients';
import { deploy } from '../support/deployment';
import { Application, KEYS, KINDS } from '../support/faults/application';
import { skippingClock } from '../support/faults/clock';
import { LiveSchedule } from '../support/faults/live-schedule';
import { Migration } from '../support/faults/migration';
import { RUNNERS } from '../support/faults/runners';
import { dice as diceOf } from '../support/faults/schedule';
import { withShortcut } from '../support/faults/shortcut';
import { seeded } from '../support/random';
import { useWorld } from '../support/world';

/** Without it, each kind of copy runs once, on alternate runners. */
const SEEDS = Number(process.env.FAULT_SEEDS);
const FIRST_SEED = Number(process.env.FAULT_FIRST_SEED ?? 0);
/** Fewer may miss a kind of mishap by chance. */
const ENOUGH_SEEDS = 50;
/** Each costs twenty calls whenever the job looks for its tip. */
const MAX_OPEN_SHARDS = 3;
const TIMES = { poll: 100, idlePoll: 500, settle: 300, lease: 2000 };

const world = useWorld({ streams: true });
const clients = new Clients();
const tally = {};
const count = (fact, times = 1) => void (tally[fact] = (tally[fact] ?? 0) + times);
let deployment;
beforeAll(async () => (deployment = await deploy(world.upstreams, {})));
afterAll(async () => {
  clients.destroy();
  await deployment.close();
});

async function jobOf({ dice, transforms }, { keys, keepsKeys, request, becomes, foreign }, items) {
  const others = dice.chance(0.2) ? [foreign] : [];
  const views = ['NEW_AND_OLD_IMAGES', 'OLD_IMAGE', undefined];
  const stream = dice.pick(keepsKeys && others.length === 0 ? [...views, 'KEYS_ONLY'] : views);
  const module = (transform) => {
    transforms[transform.name] = world.file('module.bundle.cjs', `module.exports = ${transform}`);
    return { module: transform.name };
  };
  const segments = dice.between(1, 3);
  return {
    ...{ keepsKeys, becomes, foreign: others },
    request: {
      operation: 'copy',
      table: await world.table({ keys: KEYS, items, stream }),
      target: await world.table({ keys, items: others }),
      ...{ follow: true, segments, concurrency: dice.between(1, segments) },
      ...(!stream && { enableStream: true }),
      ...request(module),
    },
  };
}

function shake({ dice, log }, table) {
  const stream = world.streams.of(table);
  const move = dice.pick(['split', 'split', 'rollOver', 'rollOver', 'expireIterators']);
  const made = move === 'split' && stream.open.length >= MAX_OPEN_SHARDS ? 'rollOver' : move;
  stream[made]();
  count(`shards: ${made}`);
  log.push(made);
}

async function runSeed(kind, runner, seed) {
  const dice = diceOf(seeded(seed));
  const clock = skippingClock();
  const followTimes = { ...TIMES, ...(dice.chance(0.4) && { scanTurn: dice.pick([0, 300]) }) };
  const stage = { world, deployment, clients, dice, clock, followTimes, count, transforms: {}, log: [] };
  stage.heartbeatMs = dice.pick([200, 400]);
  if (dice.chance(0.9)) stage.clients = withShortcut(clients, world);
  stage.run = RUNNERS[runner](stage);
  const oddities = {
    shards: dice.pick([1, 1, 2]),
    shardsPerPage: dice.pick([2, 100]),
    gapChance: dice.pick([0, 0.05, 0.2]),
    lateListings: dice.pick([0, 1, 3]),
    delayMs: dice.pick([0, 0, 100]),
    throttling: 0.02,
  };
  Object.assign(world.streams.options, oddities, { clock, random: dice.random });
  const schedule = new LiveSchedule(dice, deployment.jobTable);
  const application = new Application(dice);

  try {
    const job = await jobOf(stage, KINDS[kind], application.items);
    const { table, enableStream } = job.request;
    stage.log.push(job.request, oddities, followTimes);
    stage.shake = () => shake(stage, table);
    await new Migration(stage, schedule, application, job).run();
    if (!enableStream) expect({ hasStream: world.streams.isOn(table) }).toEqual({ hasStream: true });
    count(`${kind}, ${runner}`);
    count('kills', schedule.kills);
    count('zombies among them', schedule.zombies);
  } catch (error) {
    const story = stage.log.map((entry) => JSON.stringify(entry)).join('\n');
    throw new Error(`The migration left its model at the end of this story:\n${story}`, { cause: error });
  } finally {
    clock.stop();
  }
}

describe('a live migration under writes, faults, kills, stops and splits', () => {
  const [kinds, runners] = [Object.keys(KINDS), Object.keys(RUNNERS)];
  for (let seed = FIRST_SEED; seed < FIRST_SEED + (SEEDS || kinds.length); seed++) {
    const [round, index] = [Math.floor(seed / kinds.length), seed % kinds.length];
    const [kind, runner] = [kinds[index], runners[(round + index) % runners.length]];
    test(`${kind}, ${runner}, seed ${seed}`, () => runSeed(kind, runner, 7_000_000 + seed));
  }

  if (!(SEEDS >= ENOUGH_SEEDS)) return;
  test('the seeds above met every kind of mishap, and mostly judged the follower on its own', () => {
    process.stdout.write(`What they met: ${JSON.stringify(tally, Object.keys(tally).sort(), 2)}\n`);
    const facts = ['kills', 'zombies among them', 'stops: cancelled', 'shards: split', 'turns of a scan'];
    expect([...facts, 'cut-overs refused: written to'].filter((fact) => !tally[fact])).toEqual([]);
    expect(tally['exact once the lag was gone']).toBeGreaterThan(SEEDS / 2);
  });
});
