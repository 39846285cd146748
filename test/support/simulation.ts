import { WORKING } from '../../lib/aws/retry/retry';
import { Channel } from '../../lib/dynamodb/pacing/channel';
import { Neighbours, Pacer } from '../../lib/dynamodb/pacing/pacer';
import { PARTITION, warmRate } from '../../lib/engine/layout';
import { firstPageSize, inWholeBatches, nextPageSize } from '../../lib/engine/page-size';
import { seeded } from './random';

/** A clock that jumps to the next timer whenever nothing else can run. */
export function simulatedClock() {
  let now = 0;
  const timers = [];
  return {
    now: () => now,
    sleep: (milliseconds) => new Promise((resolve) => timers.push({ at: now + milliseconds, resolve })),
    async run(work) {
      let settled = false;
      const done = work.finally(() => (settled = true));
      done.catch(() => {});
      for (;;) {
        await new Promise((resolve) => setImmediate(resolve));
        if (settled) return done;
        if (timers.length === 0) throw new Error('The simulation is stuck');
        const [next] = timers.splice(
          timers.reduce((first, timer, i) => (timer.at < timers[first].at ? i : first), 0),
          1,
        );
        now = Math.max(now, next.at);
        next.resolve();
      }
    },
  };
}

/** Partitions with half a second of burst. An application writes at random times, and takes its share of each. */
function simulatedTable({ partitions, capacityAt, application, random }) {
  const buckets = Array.from({ length: partitions }, () => ({ tokens: Infinity, at: 0, applicationAt: 0 }));
  const applicationWrites = { all: 0, throttled: 0 };
  const take = (bucket, units, now) => {
    const rate = capacityAt(now);
    bucket.tokens = Math.min(rate / 2, bucket.tokens + (rate * (now - bucket.at)) / 1000);
    bucket.at = now;
    if (bucket.tokens < units) return false;
    bucket.tokens -= units;
    return true;
  };
  return {
    applicationWrites,
    admit(hash, units, now) {
      const bucket = buckets[Math.floor(hash * partitions)];
      while (application > 0 && bucket.applicationAt <= now) {
        applicationWrites.all++;
        if (!take(bucket, 1, bucket.applicationAt)) applicationWrites.throttled++;
        bucket.applicationAt -= (1000 * Math.log(1 - random())) / (application * capacityAt(now));
      }
      return take(bucket, units, now);
    },
  };
}

/** One processor, and a clock whose timers wait while it is stalled: for the last `ms` of every `everyMs`. */
function simulatedProcess(world, stall) {
  const awake = (at) =>
    stall && at % stall.everyMs > stall.everyMs - stall.ms
      ? Math.ceil(at / stall.everyMs) * stall.everyMs
      : at;
  const sleep = (milliseconds) => world.sleep(awake(world.now() + milliseconds) - world.now());
  let busyUntil = 0;
  return {
    clock: { now: world.now, sleep },
    async compute(milliseconds) {
      if (milliseconds === 0) return;
      busyUntil = awake(Math.max(busyUntil, world.now()) + milliseconds);
      await sleep(busyUntil - world.now());
    },
  };
}

/** Writes `items` through real channels, pacers and page sizes to a modelled table, and says how that went. */
export async function simulateWrites({
  partitions,
  capacity,
  items,
  warm = undefined,
  units = 1,
  segments = 32,
  latency = () => 10,
  maxEntries = 25,
  seed = 1,
  noise = 0,
  meterFor = undefined,
  application = 0,
  inProcess = true,
  startUpMs = 0,
  stall = undefined,
  cpuMs = { request: 0, item: 0 },
}) {
  const world = simulatedClock();
  const { clock, compute } = simulatedProcess(world, stall);
  const random = seeded(seed);
  const capacityAt = typeof capacity === 'function' ? capacity : () => capacity;
  const table = simulatedTable({ partitions, capacityAt, application, random });
  const hashes = Float64Array.from({ length: items }, random).sort();
  let [throttled, requests] = [0, 0];

  const call = {
    maxEntries,
    measure: () => ({ units }),
    async send(entries) {
      requests++;
      await compute(cpuMs.request + cpuMs.item * entries.length);
      await world.sleep(latency(world.now()) * (0.5 + random() / 2));
      const unprocessed =
        random() < noise ? entries : entries.filter(({ hash }) => !table.admit(hash, units, world.now()));
      throttled += unprocessed.length;
      await clock.sleep(latency(world.now()) / 2);
      return { unprocessed, consumed: { CapacityUnits: units * (entries.length - unprocessed.length) } };
    },
  };
  const neighbours = inProcess ? new Neighbours(() => false) : undefined;
  const shares = Array.from({ length: segments }, () => []);
  for (const hash of hashes) shares[Math.floor(hash * segments)].push({ hash });
  const start = PARTITION.write / segments;
  const known = warmRate({ warm: { write: warm }, capacity: {} }, 'write', {
    workers: segments,
    budget: Infinity,
  });

  const segment = async (mine, index) => {
    let size = firstPageSize(start / units);
    const readPage = async () => {
      const page = mine.splice(0, Math.ceil(inWholeBatches(size)));
      await compute(cpuMs.request);
      await clock.sleep(latency(Infinity));
      return page;
    };
    await clock.sleep(startUpMs * (0.9 + random() / 10));
    let page = await readPage();
    const pacer = new Pacer(start, clock, known);
    const retry = { ...WORKING, clock, random };
    const channel = new Channel({ table: 'simulated', pacer, retry, meter: meterFor?.(clock) });
    neighbours?.join(index, pacer);
    while (page.length > 0) {
      const [next, startedAt] = [readPage(), clock.now()];
      await channel.deliver(page, call);
      size = nextPageSize(size, page.length, clock.now() - startedAt);
      page = await next;
    }
    neighbours?.leave(index);
  };

  await world.run(Promise.all(shares.map(segment)));
  const seconds = world.now() / 1000;
  return {
    seconds,
    unitsPerSecond: (items * units) / seconds,
    throttledShare: throttled / (items + throttled),
    applicationThrottledShare: table.applicationWrites.throttled / table.applicationWrites.all,
    itemsPerRequest: (items + throttled) / requests,
  };
}
