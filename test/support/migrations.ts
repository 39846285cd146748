import { systemClock } from '../../lib/aws/retry/clock';
import { WORKING } from '../../lib/aws/retry/retry';
import { MemoryStore } from '../../lib/store/memory-store';
import { comparable, numbered, until, useWorld } from './world';

export const key = (n) => ({ pk: { S: `item#${n}` } });
export const item = (n, value = n, more = {}) => ({ ...key(n), n: { N: String(value) }, ...more });
export const touches = ({ input }, table) => input?.TableName === table || input?.RequestItems?.[table];

/** A world for live migrations, with short periods and a clock that a test may put `ahead`. */
export function useMigrations() {
  const clock = { ahead: 0, now: () => Date.now() + clock.ahead, sleep: systemClock.sleep };
  const world = useWorld({ streams: { clock, shards: 1, slowListings: 0, maxGap: 1 } });
  const engines = [];
  afterEach(async () => {
    world.proxy.intercept = undefined;
    for (const engine of engines.splice(0)) await engine.close();
    clock.ahead = 0;
    clock.sleep = systemClock.sleep;
  });

  /** Makes the tables, and starts nothing. `stream: null` gives the source none. */
  async function prepare({
    items = numbered(5),
    stream = 'NEW_AND_OLD_IMAGES',
    into,
    times,
    onDisk,
    ...more
  } = {}) {
    const [table, target] = [await world.table({ items, stream }), await world.table(into)];
    const engine = world.newEngine({
      ...(!onDisk && { store: new MemoryStore() }),
      heartbeatMs: 20,
      retry: { ...WORKING, clock, random: () => 0.05 },
    });
    engine.runtime.host.followTimes = { poll: 10, idlePoll: 20, settle: 0, ...times };
    engines.push(engine);
    const get = () => engine.jobs.get(migration.id);
    const migration = {
      table,
      target,
      engine,
      get,
      request: { operation: 'copy', table, target, follow: true, ...more },
      stream: () => world.streams.of(table),
      put: (one) => world.streams.put(table, one),
      delete: (n, options) => world.streams.delete(table, key(n), options),
      async start() {
        migration.id = (await world.start(migration.request, engine)).id;
      },
      /** Waits for a state of the job, and fails at once if the job ends instead. */
      reaches: (holds) =>
        until(async () => {
          const job = await get();
          if (await holds(job)) return job;
          expect({ status: job.status, error: job.error }).toEqual({ status: 'running' });
        }),
      follows: () => migration.reaches((job) => job.phase === 'follow' && job.result?.comparedAt),
      /** Waits until the target has just these items, or by default those of the source. */
      holds: (expected = undefined) =>
        migration.reaches(
          async () =>
            comparable(await world.items(target)).join() ===
            comparable(expected ?? (await world.items(table))).join(),
        ),
      ended: () => world.ended(migration, engine),
      async cancel() {
        await engine.jobs.cancel(migration.id);
        return migration.ended();
      },
      resume: (limits) => engine.jobs.resume(migration.id, limits),
      ask: (options) => engine.jobs.cutover(migration.id, options),
      /** The job, once it has succeeded or follows again. */
      async cutOver(options) {
        await migration.ask(options);
        return migration.reaches(
          ({ status, phase, result }) =>
            status === 'succeeded' || (result.cutover.status === 'refused' && phase === 'follow'),
        );
      },
      /** Does `act` once, before the first call that the job makes in a phase. */
      inPhase(phase, act, applies = () => true) {
        let acting;
        world.proxy.intercept = async (call) => {
          if (migration.id && applies(call) && (await get()).phase === phase) await (acting ??= act());
        };
      },
    };
    return migration;
  }

  /** A migration that has copied, and compared once. */
  async function following(options) {
    const migration = await prepare(options);
    await migration.start();
    await migration.follows();
    return migration;
  }
  return { world, clock, prepare, following };
}
