import { Clients } from '../../lib/dynamodb/transport/clients';
import { skippingClock } from '../support/faults/clock';
import { dice as diceOf } from '../support/faults/schedule';
import { History } from '../support/histories/history';
import { KINDS } from '../support/histories/kinds';
import { MACHINES } from '../support/histories/machines';
import { Violation } from '../support/histories/model';
import { Author, PLOTS } from '../support/histories/plots';
import { seeded } from '../support/random';
import { synthesize } from '../support/template';
import { useWorld } from '../support/world';

const plots = Object.keys(PLOTS);
const runners = Object.keys(MACHINES);
const kinds = Object.keys(KINDS);

/** Each plot on each runner. */
const ONE_ROUND = plots.length * runners.length;
const SEEDS = Number(process.env.HISTORY_SEEDS ?? ONE_ROUND);
const FIRST_SEED = Number(process.env.HISTORY_FIRST_SEED ?? 0);

const EVENTS = [
  'write by the application',
  'succeeded job',
  'cancelled job',
  'suspended job',
  'resumed job',
  'succeeded undo',
  'cancelled undo',
  'resumed undo',
  'undo of the latest job',
  'undo before a later job',
  'replay',
  'replay after an undo',
  'repeat',
  'repeat with an empty store',
  'unfinished marked update with an empty store',
  'wake after a stop',
  'wake of a running job',
  'refusal',
];

const world = useWorld({ transactions: true });
const clients = new Clients();
const realNow = Date.now;
const tally = {};
let stack;
beforeAll(() => void (stack = synthesize({})));
afterAll(() => {
  clients.destroy();
  stack.remove();
});

async function runSeed(seed, plot, runner) {
  const dice = diceOf(seeded(seed));
  // A suspension shows on every clock, not only on the one that the runtime is given.
  let passedMs = 0;
  Date.now = () => realNow() + passedMs;
  const clock = skippingClock();
  const history = new History({
    world,
    dice,
    // The product draws in an order that depends on timing, so it gets dice of its own.
    newMachine: () => MACHINES[runner]({ world, stack, clients, clock, dice: diceOf(seeded(seed)) }),
    passTime: (milliseconds) => (passedMs += milliseconds),
    count: (event) => (tally[event] = (tally[event] ?? 0) + 1),
  });
  const dealtKinds = [0, 1, 2].map((n) => kinds[(3 * seed + n) % kinds.length]);
  const author = new Author(history, dice, seed < ONE_ROUND ? dealtKinds : []);
  const story = () => history.story.map((event, n) => `${n + 1}. ${event}\n`).join('');

  try {
    await history.begin();
    await PLOTS[plot](author, history, dice);
    await author.end();
    if (SEEDS === 1) process.stdout.write(story());
  } catch (error) {
    const again = `HISTORY_FIRST_SEED=${seed} HISTORY_SEEDS=1 npm run test:histories`;
    const fault = error instanceof Violation ? error.message : error.stack;
    throw new Error(`Seed ${seed}, ${runner}:\n${story()}\n${fault}\n\nTo run it again: ${again}`, {
      cause: error,
    });
  } finally {
    await history.close();
    clock.stop();
    Date.now = realNow;
  }
}

describe('no job spoils the work of another', () => {
  for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++) {
    const runner = runners[seed % runners.length];
    const plot = plots[Math.floor(seed / runners.length) % plots.length];
    test(`seed ${seed}: ${plot}, ${runner}`, () => runSeed(seed, plot, runner));
  }

  if (FIRST_SEED === 0 && SEEDS >= ONE_ROUND) {
    test('the seeds above met every kind of job and of event', () => {
      if (process.env.HISTORY_SEEDS)
        process.stdout.write(`What took place: ${JSON.stringify(tally, null, 2)}\n`);
      expect([...kinds, ...EVENTS].filter((event) => !tally[event])).toEqual([]);
    });
  }
});
