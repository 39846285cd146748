/** Takes one page through a pass's transform to its writer, and has each outcome counted. */
import { Rejection } from '../job/errors';
import type { Reject } from '../job/results';
import { type Counter, type ValueRef, WHOLE_ENTRY } from './counter';
import type { Outcome, Page, Source, Writer } from './pass';
import { type RejectLimit, rejectOf } from './rejects';

/** A pass as one worker has opened it. */
export interface Pipeline {
  source: Source<unknown>;
  transform?: (entry: unknown) => unknown[] | Promise<unknown[]>;
  writer: Writer<unknown>;
  counter: Counter;
  rejects: RejectLimit;
}

export async function processPage(page: Page<unknown>, pipeline: Pipeline): Promise<void> {
  const { source, writer, counter } = pipeline;
  const rejects = new PendingRejects(page, pipeline);
  const { values, refs } = await valuesToWrite(page, pipeline, rejects);
  await rejects.setAside();

  const report = (at: number, outcome: Outcome): void => {
    const { entryIndex, valueIndex } = refs[at]!;
    if (typeof outcome === 'string') counter.count(entryIndex, valueIndex, outcome);
    else if (outcome instanceof Rejection) rejects.add(entryIndex, valueIndex, outcome);
    else counter.markUnconfirmed(entryIndex, valueIndex, outcome);
  };
  await writer.write(values, report, (at) => source.originOf?.(page.entries[refs[at]!.entryIndex]));
  await rejects.setAside();
  counter.finishPage(page);
}

/** Transforms the page's entries, and leaves out what an earlier worker has done. `refs` says where each value is from. */
async function valuesToWrite(
  page: Page<unknown>,
  { source, transform, counter }: Pipeline,
  rejects: PendingRejects,
): Promise<{ values: unknown[]; refs: ValueRef[] }> {
  const values: unknown[] = [];
  const refs: ValueRef[] = [];
  for (const [entryIndex, entry] of page.entries.entries()) {
    const done = counter.doneOf(page, entryIndex);
    if (done?.includes(WHOLE_ENTRY)) continue;
    if (entry === undefined) {
      // If it was done, then it is absent because this job deleted it.
      if (!done) counter.count(entryIndex, WHOLE_ENTRY, 'absent');
      continue;
    }
    const filterRejection = source.rejectionOf?.(entry);
    if (filterRejection) {
      // If it was done, then this job's own write may have removed what the filter reads.
      if (!done) rejects.add(entryIndex, WHOLE_ENTRY, filterRejection, 'unusable');
      continue;
    }
    try {
      const made = transform ? await transform(entry) : [entry];
      if (made.length === 0) counter.count(entryIndex, WHOLE_ENTRY, 'skipped');
      made.forEach((value, valueIndex) => {
        if (done?.includes(valueIndex)) return;
        values.push(value);
        refs.push({ entryIndex, valueIndex });
      });
    } catch (error) {
      if (!(error instanceof Rejection)) throw error;
      rejects.add(entryIndex, WHOLE_ENTRY, error);
    }
  }
  return { values, refs };
}

type RejectOutcome = 'rejected' | 'unusable';

/** A page's rejects wait here, since each is counted only once it is stored. */
class PendingRejects {
  private readonly pending: (ValueRef & { reject: Reject; outcome: RejectOutcome })[] = [];

  constructor(
    private readonly page: Page<unknown>,
    private readonly pipeline: Pipeline,
  ) {}

  add(
    entryIndex: number,
    valueIndex: number,
    rejection: Rejection,
    outcome: RejectOutcome = 'rejected',
  ): void {
    const { source, counter } = this.pipeline;
    counter.markAnswered(entryIndex, valueIndex);
    const reject = rejectOf(source.originOf!(this.page.entries[entryIndex]), rejection);
    const isBadRow = 'file' in reject;
    this.pending.push({ entryIndex, valueIndex, reject, outcome: isBadRow ? 'unusable' : outcome });
  }

  setAside(): Promise<void> {
    const { rejects, counter } = this.pipeline;
    return rejects.setAside(this.pending.splice(0), ({ entryIndex, valueIndex, outcome }) =>
      counter.count(entryIndex, valueIndex, outcome),
    );
  }
}
