/** A slice is one worker's time on one segment. This is its loop: read a page, process it, move the cursor. */
import { childController } from '../aws/retry/abort';
import type { Permit } from '../aws/retry/permit';
import type { Pacer } from '../dynamodb/pacing/pacer';
import type { Context, Slice } from '../flow/context';
import { Counter } from '../flow/counter';
import type { Page } from '../flow/pass';
import { type Pipeline, processPage } from '../flow/process-page';
import { RejectLimit } from '../flow/rejects';
import { hasCode } from '../job/errors';
import type { JobRecord, Pass, Plan, SegmentRecord } from '../job/record';
import type { Checkpoint } from './checkpoint';
import { contextOf, unbudgeted } from './context';
import type { Runtime } from './runtime';
import { passNamed } from './sequence';
import { SlicePacing } from './slice-pacing';
import type { Spending } from './spending';

/** How long a worker that has been stopped may go on reading, to learn the fate of its last writes. */
const LAST_LOOK_MS = 1000;

/** What a worker lends to its slice. */
export interface SliceSetting {
  /** As last loaded. The worker replaces it at each heartbeat. */
  job: JobRecord & { plan: Plan; pass: Pass };
  checkpoint: Checkpoint;
  spending: Spending;
  /** How many workers the pass has. */
  concurrency: number;
  warnings: Set<string>;
  signal: AbortSignal;
  permit: Permit;
  confirmFileChange: () => Promise<void>;
  /** Whether to stop after the page under way. */
  isOver(): boolean;
  onWritePacer(pacer: Pacer): void;
}

/** Takes a segment from its checkpoint until it is done, or the worker's time is over. */
export async function runSlice(runtime: Runtime, setting: SliceSetting): Promise<void> {
  const { checkpoint, job } = setting;
  const { record } = checkpoint;
  const { clock } = runtime.retry;
  const pacing = new SlicePacing(job, setting.concurrency, record.rates, clock);
  let leftWithoutReply = false;
  const slice = sliceOf(runtime, setting, pacing, () => {
    leftWithoutReply = true;
  });
  const { from: source, through, to: sink } = passNamed(slice, job.pass.name);
  const counter = new Counter(checkpoint.counts, checkpoint, source.shrinks);
  const rejects = new RejectLimit(slice, (count) => setting.spending.bookRejects(count));
  const writer = await sink.open(slice);
  const pipeline = { source, transform: await through?.(slice), writer, counter, rejects };

  let pageUnderWay: Page<unknown> | undefined;
  try {
    const couldLookUp = await confirmEarlierWrites(slice, pipeline, record);
    for await (const page of source.pages(slice, through ? undefined : sink.attributes)) {
      setting.signal.throwIfAborted();
      const startedAt = clock.now();
      pageUnderWay = page;
      await processPage(page, pipeline);
      pageUnderWay = undefined;
      leftWithoutReply = false;
      if (!couldLookUp) {
        // The page has been sent again, so the table can no longer show what the earlier worker did.
        counter.forgetUnconfirmedWrites();
        record.uncounted = 'lost';
      }
      pacing.learnFromPage(page.entries.length, clock.now() - startedAt);

      const stopping = page.cursor === undefined || setting.isOver();
      const isStored = writer.flush ? await writer.flush(stopping) : true;
      if (isStored) checkpoint.advance(page.cursor);
      if (record.done && writer.repeatable) record.uncounted = undefined;
      if (stopping) break;
    }
  } catch (error) {
    if (sink.changesTable) await countPartialPage(slice, checkpoint, pipeline, pageUnderWay);
    // That the table does not show a write yet proves nothing, if the worker left without its reply.
    if (leftWithoutReply && counter.hasUnconfirmedWrites()) record.uncounted ??= 'in doubt';
    throw error;
  }
}

/**
 * Looks up the writes that the segment's last worker left unconfirmed: it may not have been able to look,
 * or a request may have arrived since it did. Returns false if reading is still denied, since a role that
 * may only write must be able to go on.
 */
async function confirmEarlierWrites(
  slice: Slice,
  { counter, writer }: Pipeline,
  record: SegmentRecord,
): Promise<boolean> {
  try {
    await counter.confirmWrites((writes) => writer.lookUp!(slice, writes));
  } catch (error) {
    if (record.uncounted && hasCode(error, 'AccessDenied')) return false;
    throw error;
  }
  if (record.uncounted === 'in doubt') record.uncounted = undefined;
  counter.forgetUnconfirmedWrites();
  return true;
}

/** Changes to a table stay when their page breaks off, so they are counted, and the unconfirmed ones are looked up. */
async function countPartialPage(
  slice: Slice,
  checkpoint: Checkpoint,
  { counter, writer }: Pipeline,
  page?: Page<unknown>,
): Promise<void> {
  const { record } = checkpoint;
  if (page && !counter.abandonPage(page)) record.uncounted = 'lost';
  try {
    await counter.confirmWrites((writes) => writer.lookUp!(slice.lastLook(), writes));
    if (record.uncounted === 'in doubt') record.uncounted = undefined;
  } catch {
    record.uncounted ??= 'in doubt';
  }
  checkpoint.keepDrafts();
}

function sliceOf(
  runtime: Runtime,
  setting: SliceSetting,
  pacing: SlicePacing,
  onAbandonedWrite: () => void,
): Slice {
  const { job, checkpoint, spending, warnings, signal, permit, confirmFileChange } = setting;
  const { record, output, lease } = checkpoint;
  const context = contextOf(runtime, job, {
    retry: { ...runtime.retry, signal, permit },
    warnings,
    confirmFileChange,
    equip(role, table, direction) {
      const pacer = pacing.newPacer(role, table, direction);
      const meter = spending.meter(record, role, direction);
      if (direction === 'read') return { pacer, meter };
      setting.onWritePacer(pacer);
      return { pacer, meter, onAbandoned: onAbandonedWrite };
    },
  });

  let lastLookSignal: AbortSignal | undefined;
  const lastLook = (): Context => {
    lastLookSignal ??= childController(AbortSignal.timeout(LAST_LOOK_MS)).signal;
    const retry = { ...runtime.retry, signal: lastLookSignal };
    return contextOf(runtime, job, unbudgeted(retry, record, warnings));
  };

  return {
    ...context,
    get result() {
      return setting.job.result;
    },
    pass: job.pass,
    passNumber: job.passNumber,
    index: record.index,
    lease,
    cursor: record.cursor,
    output,
    signal,
    pageSize: () => pacing.pageSize(),
    countJournalFile: () => checkpoint.countJournalFile(),
    lastLook,
  };
}
