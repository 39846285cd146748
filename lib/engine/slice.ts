import { childController } from '../aws/retry/abort';
import type { Permit } from '../aws/retry/permit';
import { Pacer } from '../dynamodb/pacing/pacer';
import { type Route, carry } from '../flow/carry';
import type { Slice } from '../flow/context';
import { Counter } from '../flow/counter';
import type { Page } from '../flow/pass';
import { RejectLimit } from '../flow/rejects';
import { writeUnits } from '../items/item';
import { hasCode } from '../job/errors';
import type { Direction } from '../job/prices';
import type { JobRecord, Pass, Plan, SegmentRecord } from '../job/record';
import type { TableInfo } from '../job/table';
import type { Checkpoint } from './checkpoint';
import { contextOf, unbudgeted } from './context';
import { PARTITION, budgetUnits, warmRate } from './layout';
import { firstPageSize, inWholeBatches, nextPageSize } from './page-size';
import type { Runtime } from './runtime';
import { passesFrom } from './sequence';
import type { Spending } from './spending';

/** How long a worker that has been stopped may go on reading, to learn the fate of its last writes. */
const LAST_LOOK_MS = 1000;

export interface SliceSetting {
  job: JobRecord & { plan: Plan; pass: Pass };
  checkpoint: Checkpoint;
  spending: Spending;
  concurrency: number;
  /** By the wall clock. */
  startedAt: number;
  warnings: Set<string>;
  signal: AbortSignal;
  permit: Permit;
  confirmFileChange: () => Promise<void>;
  isOver(): boolean;
  onWritePacer(pacer: Pacer): void;
}

/** The heart of the engine: takes a segment from its checkpoint until it is done, or its time is over. */
export async function runSlice(runtime: Runtime, setting: SliceSetting): Promise<void> {
  const { checkpoint, job } = setting;
  const { record } = checkpoint;
  const { clock } = runtime.retry;
  let hasAbandonedWrite = false;
  const { slice, learn } = sliceOf(runtime, setting, () => (hasAbandonedWrite = true));
  const [{ from: source, through, to: sink }] = passesFrom(slice, job.pass.name);
  const counter = new Counter(checkpoint.counts, checkpoint.output, source.shrinks);
  const rejects = new RejectLimit(slice, (count) => setting.spending.bookRejects(count));
  const writer = await sink.open(slice);
  const route = { source, transform: await through?.(slice), writer, counter, rejects };

  let open: Page<unknown> | undefined;
  try {
    const isSettled = await settleOldDoubts(slice, route, record);
    for await (const page of source.pages(slice, through ? undefined : sink.attributes)) {
      setting.signal.throwIfAborted();
      const startedAt = clock.now();
      open = page;
      await carry(page, route);
      open = undefined;
      hasAbandonedWrite = false;
      if (!isSettled) {
        counter.forgetDoubts();
        record.uncounted = 'lost';
      }
      learn(page.entries.length, clock.now() - startedAt);

      const stopping = page.cursor === undefined || setting.isOver();
      if ((await writer.flush?.(stopping)) ?? true) checkpoint.advance(page.cursor);
      if (record.done && writer.repeatable) record.uncounted = undefined;
      if (stopping) break;
    }
  } catch (error) {
    if (sink.changesTable) await keepUnfinished(slice, checkpoint, route, open);
    // That the table does not show a write yet proves nothing, if the worker left without its reply.
    if (hasAbandonedWrite && counter.hasDoubts()) record.uncounted ??= 'in doubt';
    throw error;
  }
}

/**
 * The last worker may not have been able to look, or a request may have arrived since it did. Returns
 * false if it is still denied: a role that may only write must get on, but keeps the doubts until it does.
 */
async function settleOldDoubts(
  slice: Slice,
  { counter, writer }: Route,
  record: SegmentRecord,
): Promise<boolean> {
  try {
    await counter.settleDoubts((doubts) => writer.lookUp!(slice, doubts));
  } catch (error) {
    if (record.uncounted && hasCode(error, 'AccessDenied')) return false;
    throw error;
  }
  if (record.uncounted === 'in doubt') record.uncounted = undefined;
  counter.forgetDoubts();
  return true;
}

/** Changes to a table stay when their page breaks off, so they are counted, and those in doubt are looked up. */
async function keepUnfinished(
  slice: Slice,
  checkpoint: Checkpoint,
  { counter, writer }: Route,
  page?: Page<unknown>,
): Promise<void> {
  const { record } = checkpoint;
  if (page && !counter.abandonPage(page)) record.uncounted = 'lost';
  try {
    await counter.settleDoubts((doubts) => writer.lookUp!(slice.lastLook(), doubts));
    if (record.uncounted === 'in doubt') record.uncounted = undefined;
  } catch {
    record.uncounted ??= 'in doubt';
  }
  checkpoint.keepDrafts();
}

function sliceOf(
  runtime: Runtime,
  setting: SliceSetting,
  onAbandonedWrite: () => void,
): { slice: Slice; learn: (entries: number, milliseconds: number) => void } {
  const { job, checkpoint, spending, concurrency, warnings, signal, permit, confirmFileChange } = setting;
  const { record, output, lease } = checkpoint;
  const { rates } = record;
  const pacers = new Map<string, Pacer>();
  const unitsPerItem = writeUnits(job.plan.size.bytesPerItem);
  // Where nothing more is known, the workers together start at what one partition takes, which is safe on any table, or at an item a second each.
  const startingRate = (direction: Direction): number =>
    Math.min(
      Math.max(PARTITION[direction], unitsPerItem * concurrency),
      budgetUnits(job.request, job.plan, direction),
    ) / concurrency;
  const knownRate = (table: TableInfo, direction: Direction): number | undefined =>
    warmRate(table, direction, {
      workers: concurrency,
      budget: budgetUnits(job.request, job.plan, direction),
    });
  rates.entries ??= firstPageSize(startingRate('write') / unitsPerItem);

  const context = contextOf(runtime, job, {
    retry: { ...runtime.retry, signal, permit },
    warnings,
    confirmFileChange,
    equip(role, table, direction) {
      const name = `${role} ${direction}`;
      const known = rates[name] ?? knownRate(table, direction);
      const pacer = new Pacer(startingRate(direction), runtime.retry.clock, known);
      pacers.set(name, pacer);
      if (direction === 'write') setting.onWritePacer(pacer);
      const onAbandoned = direction === 'write' ? onAbandonedWrite : undefined;
      return { pacer, meter: spending.meter(record, role, direction), onAbandoned };
    },
  });

  const learn = (entries: number, milliseconds: number): void => {
    for (const [name, pacer] of pacers) if (!pacer.searching) rates[name] = pacer.rate;
    if (entries > 0) rates.entries = nextPageSize(rates.entries!, entries, milliseconds);
  };
  const { pass, passNumber } = job;
  let lastSignal: AbortSignal | undefined;
  return {
    slice: {
      ...context,
      pass,
      passNumber,
      index: record.index,
      lease,
      cursor: record.cursor,
      output,
      signal,
      get result() {
        return setting.job.result;
      },
      pageSize: () => inWholeBatches(rates.entries!),
      countJournalFile: () => checkpoint.countJournalFile(),
      lastLook() {
        lastSignal ??= childController(AbortSignal.timeout(LAST_LOOK_MS)).signal;
        return contextOf(
          runtime,
          job,
          unbudgeted({ ...runtime.retry, signal: lastSignal }, record, warnings),
        );
      },
    },
    learn,
  };
}
