import { spreadOrder } from '../../lib/dynamodb/calls/scan';
import { Budget } from '../../lib/dynamodb/pacing/budget';
import { budgetOf } from '../../lib/dynamodb/pacing/budget-rules';
import { Pacer } from '../../lib/dynamodb/pacing/pacer';
import { chooseLayout, concurrencyOf, warmRate } from '../../lib/engine/layout';
import { inWholeBatches, nextPageSize } from '../../lib/engine/page-size';
import { MemoryLedger } from '../../lib/store/memory-store';
import { simulateWrites, simulatedClock } from '../support/simulation';

describe('on a simulated clock', () => {
  test.each([
    [1, 1000, 1],
    [2, 800, 1],
    [5, 300, 1],
    [8, 200, 1],
    [8, 800, 4],
    [12, 130, 1],
    [32, 50, 1],
  ])(
    'pacers find the limit of %i partitions of %i units, with items of %i KB',
    async (partitions, capacity, units) => {
      const { unitsPerSecond, throttledShare } = await simulateWrites({
        partitions,
        capacity,
        units,
        items: 24_000,
      });
      expect(unitsPerSecond / (partitions * capacity)).toBeGreaterThan(0.88);
      expect(throttledShare).toBeLessThan(0.05);
    },
  );

  test('a table that takes less than one real partition is not throttled much by the start', async () => {
    const { throttledShare } = await simulateWrites({ partitions: 2, capacity: 200, items: 6000 });
    expect(throttledShare).toBeLessThan(0.05);
  });

  describe('a new on-demand table', () => {
    const table = { partitions: 4, capacity: 1000, warm: 4000, items: 80_000, latency: () => 5 };

    test.each([
      ['a process that runs freely', undefined],
      ['a process that stalls for 300 ms of every second', { everyMs: 1000, ms: 300 }],
    ])('is written at its limit by %s', async (_, stall) => {
      const { unitsPerSecond, throttledShare } = await simulateWrites({ ...table, stall });
      expect(unitsPerSecond / 4000).toBeGreaterThan(0.95);
      expect(throttledShare).toBeLessThan(0.03);
    });

    test('is at its limit from the first second', async () => {
      const { seconds } = await simulateWrites({ ...table, items: 4000 });
      expect(seconds).toBeLessThan(1.3);
    });

    test.each([true, false])('keeps room for an application, in one process: %s', async (inProcess) => {
      const { applicationThrottledShare } = await simulateWrites({ ...table, application: 0.2, inProcess });
      expect(applicationThrottledShare).toBeLessThan(0.005);
    });

    test.each([
      ['one partition takes every write', 1],
      ['it has grown past its warm throughput', 8],
    ])('is still written near its limit when %s', async (_, partitions) => {
      const { unitsPerSecond, throttledShare } = await simulateWrites({
        ...table,
        partitions,
        items: 15_000 * partitions,
      });
      expect(unitsPerSecond / (partitions * 1000)).toBeGreaterThan(0.75);
      expect(throttledShare).toBeLessThan(0.15);
    });
  });

  test('batches are full where the rate allows', async () => {
    const table = { partitions: 16, capacity: 1000, warm: 16_000, items: 40_000 };
    expect((await simulateWrites(table)).itemsPerRequest).toBeGreaterThan(23);
  });

  test('a process with little time for each request still reaches the limit, with fuller batches', async () => {
    const { unitsPerSecond } = await simulateWrites({
      partitions: 2,
      capacity: 800,
      items: 24_000,
      cpuMs: { request: 6, item: 0.1 },
    });
    expect(unitsPerSecond / 1600).toBeGreaterThan(0.9);
  });

  test('pacers follow a capacity that drops and comes back', async () => {
    const capacity = (now) => (now > 10_000 && now < 20_000 ? 100 : 400);
    const { seconds, throttledShare } = await simulateWrites({ partitions: 4, capacity, items: 60_000 });
    const ideal = 20 + (60_000 - 10 * 1600 - 10 * 400) / 1600;
    expect(ideal / seconds).toBeGreaterThan(0.8);
    expect(throttledShare).toBeLessThan(0.05);
  });

  test.each([1, 2, 3])(
    'requests that arrive in a bunch at the start do not slow the whole job, seed %i',
    async (seed) => {
      const latency = (now) => 10 + 2 * Math.max(0, 700 - now);
      const { unitsPerSecond } = await simulateWrites({
        partitions: 8,
        capacity: 60,
        items: 7200,
        maxEntries: 1,
        latency,
        seed,
      });
      expect(unitsPerSecond / (8 * 60)).toBeGreaterThan(0.88);
    },
  );

  test('pacers come back after an outage', async () => {
    const capacity = (now) => (now > 2000 && now < 22_000 ? 0 : 400);
    const { seconds } = await simulateWrites({ partitions: 4, capacity, items: 24_000 });
    expect(seconds).toBeLessThan(20 + 24_000 / 1600 + 12);
  });

  test('throttles that have nothing to do with the rate do not bring a job to a crawl', async () => {
    const { unitsPerSecond } = await simulateWrites({
      partitions: 4,
      capacity: 1000,
      items: 6000,
      segments: 4,
      noise: 0.2,
    });
    expect(unitsPerSecond).toBeGreaterThan(140);
  });

  test.each([0, 500])(
    'workers that lease a budget for %i ms at a time use all of it, and no more',
    async (leaseMs) => {
      const ledger = new MemoryLedger();
      const meterFor = (clock) => {
        const budget = new Budget(
          500,
          (milliseconds) => ledger.reserve('write', milliseconds, clock.now()),
          clock,
          leaseMs,
        );
        return {
          admit: (units) => budget.take(units),
          record: ({ estimate, units }) => budget.adjust(units - estimate),
        };
      };
      const { unitsPerSecond } = await simulateWrites({
        partitions: 8,
        capacity: 1000,
        items: 10_000,
        segments: 8,
        meterFor,
      });
      expect(unitsPerSecond).toBeGreaterThan(475);
      expect(unitsPerSecond).toBeLessThan(510);
    },
  );

  test('a pacer does not speed up on a rate that is not being used', async () => {
    const clock = simulatedClock();
    const pacer = new Pacer(100, clock);
    await clock.run(
      (async () => {
        for (let request = 0; request < 50; request++) {
          await clock.sleep(1000);
          await pacer.ready();
          pacer.spend(1);
          pacer.observe({ sentAt: clock.now(), units: 1, accepted: 1, throttled: 0 });
        }
      })(),
    );
    expect(pacer.rate).toBe(100);
  });
});

test('segments are taken in an order that spreads them over the key space', () => {
  expect(spreadOrder(8)).toEqual([0, 4, 2, 6, 1, 5, 3, 7]);
  for (const total of [1, 3, 100, 1000])
    expect(spreadOrder(total).sort((a, b) => a - b)).toEqual([...Array(total).keys()]);
});

test.each([
  ['a share of the warm throughput', { write: 4000 }, {}, 32, Infinity, 125],
  ["no more than one partition's limit", { write: 40_000 }, {}, 2, Infinity, 1000],
  ["no more than the table's capacity", { write: 4000 }, { write: 320 }, 32, 1000, 10],
  ['unknown under a lower budget', { write: 4000 }, {}, 32, 500, undefined],
  ['unknown if the table does not say', {}, {}, 32, Infinity, undefined],
])("a worker's first rate is %s", (_, warm, capacity, workers, budget, rate) => {
  expect(warmRate({ warm, capacity }, 'write', { workers, budget })).toBe(rate);
});

test('a page holds about a second of work, at most doubles, and ends in a whole batch', () => {
  expect(nextPageSize(100, 100, 2000)).toBe(50);
  expect(nextPageSize(100, 100, 10)).toBe(200);
  expect(nextPageSize(400, 400, 10)).toBe(500);
  expect(nextPageSize(1, 1, 60_000)).toBe(1);
  expect([1, 31, 128, 490].map(inWholeBatches)).toEqual([1, 31, 125, 500]);
});

describe('the layout', () => {
  const table = { identity: 'one', indexes: [], capacity: {}, warm: { write: 40_000, read: 12_000 } };
  const billion = { table, size: { items: 1e9, bytesPerItem: 1000, exact: false } };
  const onLambda = { inProcess: false };

  test('gives a billion items 4,096 segments and 64 workers', () => {
    expect(chooseLayout({ operation: 'clear' }, billion, onLambda)).toMatchObject({
      total: 4096,
      concurrency: 64,
    });
  });

  test.each([
    [128, 40_000, 256],
    [1769, 40_000, 64],
    [512, 200_000, 512],
    [10_240, 200_000, 256],
  ])('workers of %i MB that must update %i items a second are %i', (workerMb, write, concurrency) => {
    const plan = { ...billion, table: { ...table, warm: { write } } };
    expect(chooseLayout({ operation: 'update' }, plan, { ...onLambda, workerMb })).toMatchObject({
      concurrency,
    });
  });

  test('in one process, gives each of 40 partitions a worker, and each worker as many segments', () => {
    const plan = { table, size: { items: 2e7, bytesPerItem: 100, exact: false } };
    expect(chooseLayout({ operation: 'clear' }, plan, { inProcess: true })).toMatchObject({
      total: 160,
      concurrency: 40,
    });
  });

  test('pays for fewer workers under a small budget', () => {
    const request = { operation: 'clear', maxWriteUnits: 500 };
    expect(concurrencyOf(request, billion, chooseLayout(request, billion, onLambda), onLambda)).toBe(4);
  });

  test('takes half of a provisioned table, and of each of its indexes', () => {
    const indexes = [{ name: 'slow', global: true, capacity: { write: 100 } }];
    const rule = budgetOf({ operation: 'clear' }, { ...table, indexes, capacity: { write: 1000 } }, 'write');
    expect(rule.units).toBe(500);
    expect(rule.weigh({ CapacityUnits: 25 })).toBe(25);
    expect(rule.weigh({ CapacityUnits: 30, GlobalSecondaryIndexes: { slow: { CapacityUnits: 5 } } })).toBe(
      50,
    );
  });
});
