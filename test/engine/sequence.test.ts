import { type Sequence, nextOf, passNamed } from '../../lib/engine/sequence';
import type { Context, EndedPass } from '../../lib/flow/context';
import { type Ending, type Flow, type PassStage, type Sink, nowhere, pass } from '../../lib/flow/pass';
import { emptyTally } from '../../lib/job/record';
import { operationOf } from '../../lib/operations';

const LAYOUT = { total: 4, segments: 4, concurrency: 2 };
const TABLE = { name: 'orders', keys: [{ name: 'id', type: 'S' }], indexes: [] };

function jobOf(request: object = {}, state?: unknown): Context {
  return {
    request: { operation: 'clear', ...request },
    plan: { table: TABLE, layout: LAYOUT },
    state,
  } as Context;
}

function ended(name: string, { number = 1, scanned = 0 } = {}): EndedPass {
  const { counts } = emptyTally();
  return { pass: { name, ...LAYOUT }, number, segments: [], counts: { ...counts, scanned }, earlier: counts };
}

/** A pass that reads nothing. */
function stage(name: string, flow: Partial<Flow> = {}): PassStage {
  return pass(name, { from: { layout: () => ({}), async *pages() {} }, to: nowhere, ...flow });
}

function finding(ending: Ending): Sink<unknown> {
  return { ...nowhere, end: () => ending };
}

/** The names of the passes that a job goes through. */
async function passesRun(job: Context, operation: Sequence): Promise<string[]> {
  const names: string[] = [];
  let next = await nextOf(job, undefined, operation);
  while (next.pass) {
    names.push(next.pass.name);
    job.state = next.state ?? job.state;
    next = await nextOf(job, ended(next.pass.name, { number: names.length }), operation);
  }
  return names;
}

describe('an operation without "next"', () => {
  test('runs its passes as they are listed, but for those that it leaves out', async () => {
    const stages = () => [stage('one'), false as const, stage('two'), undefined, stage('three')];

    expect(await passesRun(jobOf(), { stages })).toEqual(['one', 'two', 'three']);
  });

  test('lists its passes anew with the state that a pass has left', async () => {
    const stages = ({ state }: Context) => [
      stage('look', { to: finding({ state: 'dirty' }) }),
      state === 'dirty' && stage('clean'),
    ];

    expect(await passesRun(jobOf(), { stages })).toEqual(['look', 'clean']);
  });

  test('begins a pass with its layout, its counts and the pass before it', async () => {
    const from = { ...stage('').from, layout: () => ({ segments: 1 }) };
    const stages = () => [stage('one'), stage('two', { from, checksOnly: true })];

    const next = await nextOf(jobOf(), ended('one', { number: 7 }), { stages });

    expect(next.pass).toEqual({
      name: 'two',
      segments: 1,
      counted: [],
      previous: { number: 7, segments: 4 },
    });
  });

  test('ends with what the last source and sink have found', async () => {
    const from = { ...stage('').from, end: () => ({ result: { missing: 1 } }) };
    const stages = () => [stage('only', { from, to: finding({ result: { changed: 2 } }) })];

    expect(await nextOf(jobOf(), ended('only'), { stages })).toEqual({ result: { missing: 1, changed: 2 } });
  });

  test('says so if a job is in a pass that it does not have', () => {
    expect(() => passNamed(jobOf(), 'lost', { stages: () => [stage('one')] })).toThrow('no pass "lost"');
  });
});

describe('a task', () => {
  const stages = ({ state }: Context) => [
    state !== 'ready' && { step: async () => ({ wait: 'table' as const }) },
    stage('fill'),
  ];

  test('is stepped for as long as it is listed', async () => {
    expect(await nextOf(jobOf(), undefined, { stages })).toEqual({ wait: 'table' });
    expect(await passesRun(jobOf({}, 'ready'), { stages })).toEqual(['fill']);
  });

  test('that was the only stage ends the job', async () => {
    expect(await nextOf(jobOf(), undefined, { stages: () => [false] })).toEqual({});
  });
});

describe('a dry run', () => {
  const recording = finding({ result: { wouldWrite: 3 } });
  const writing = stage('write', { to: { ...nowhere, changesTable: true, dryRun: recording } });
  const step = () => Promise.reject(new Error('A dry run has stepped a task'));

  test('leaves out tasks and checks, and ends with the first pass that would write', async () => {
    const stages = () => [
      { step },
      stage('check', { checksOnly: true }),
      stage('read'),
      writing,
      stage('later'),
    ];

    expect(await passesRun(jobOf({ dryRun: true }), { stages })).toEqual(['read', 'write']);
  });

  test("makes a task's stand-in, with the sink that only records", async () => {
    const operation = { stages: () => [{ step, inDryRun: writing }] };

    expect(passNamed(jobOf({ dryRun: true }), 'write', operation).to).toBe(recording);
  });

  test('ends where "next" would go on to a later pass, and adds the forecast', async () => {
    const operation: Sequence = {
      stages: () => [writing, stage('verify')],
      next: () => ({ pass: 'verify', state: 'verifying' }),
      forecast: async () => ({ wouldCreateTarget: true }),
    };

    expect(await nextOf(jobOf({ dryRun: true }), ended('write'), operation)).toEqual({
      result: { wouldWrite: 3, wouldCreateTarget: true },
    });
  });
});

describe('an operation with "next"', () => {
  test('may go back, skip a pass, and end before the last one', async () => {
    const operation: Sequence = {
      stages: () => [stage('one'), stage('skipped'), stage('two'), stage('never')],
      next({ state }, { name }) {
        if (name === 'one') return { pass: 'two' };
        return state === 'repeated' ? {} : { pass: 'one', state: 'repeated' };
      },
    };

    expect(await passesRun(jobOf(), operation)).toEqual(['one', 'two', 'one', 'two']);
  });

  test('sees what the pass has found, and adds to it', async () => {
    const operation: Sequence = {
      stages: () => [stage('look', { to: finding({ state: 5, result: { missing: 2 } }) })],
      next: ({ state, result }) => ({ result: { compared: Number(state) + result!.missing! } }),
    };

    expect(await nextOf(jobOf(), ended('look'), operation)).toEqual({
      state: 5,
      result: { missing: 2, compared: 7 },
    });
  });

  test('has the next pass built from the state that it has decided on', async () => {
    const operation: Sequence = {
      stages: ({ state }) => [stage('one'), state === 'wanted' && stage('two')],
      next: () => ({ pass: 'two', state: 'wanted' }),
    };

    expect(await nextOf(jobOf(), ended('one'), operation)).toMatchObject({ pass: { name: 'two' } });
  });
});

describe('a failure', () => {
  const failure = new Error('No good');

  test('of a pass keeps its result, and leaves the job in that pass', async () => {
    const next = jest.fn();
    const stages = () => [stage('one', { to: finding({ failure, result: { missing: 1 } }) }), stage('two')];

    expect(await nextOf(jobOf(), ended('one'), { stages, next })).toEqual({
      failure,
      result: { missing: 1 },
    });
    expect(next).not.toHaveBeenCalled();
  });

  test('that "next" decides on names the pass at which a resume begins', async () => {
    const operation = { stages: () => [stage('one'), stage('two')], next: () => ({ pass: 'one', failure }) };

    expect(await nextOf(jobOf(), ended('two'), operation)).toMatchObject({ failure, pass: { name: 'one' } });
  });
});

describe('a clear with "verify"', () => {
  test.each([
    ['clear', 1, 0, { pass: 'verify' }],
    ['verify', 2, 9, { pass: 'verify' }],
    ['verify', 3, 0, { result: { verified: true, passes: 3 } }],
    ['verify', 5, 9, { pass: 'verify', failure: expect.objectContaining({ code: 'TableRefilled' }) }],
  ])('after "%s", pass %i, which found %i items', async (name, number, scanned, decision) => {
    const job = jobOf({ verify: true });

    const decided = await operationOf(job.request).next!(job, { ...ended(name, { number, scanned }), name });

    expect(decided).toEqual(decision);
  });
});
