import type { Clock } from '../aws/retry/clock';
import type { Counts } from '../job/job';
import { RECORD_VERSION, type SegmentId, type SegmentRecord, emptyTally } from '../job/record';
import type { JobStore } from '../store/job-store';

const RATE_WINDOW_MS = 10_000;

/** Another worker has taken the segment. */
export class Superseded extends Error {}

/**
 * One worker's hold on a segment. Cursor, counts and output move together and are saved as one
 * record, on top of the revision that this worker last saw. Taking a segment raises its revision,
 * so an earlier worker can save nothing more: no checkpoint moves back, and nothing counts twice.
 */
export class Checkpoint {
  /** These two are drafts: they include work that no cursor covers yet. */
  readonly counts: Counts;
  readonly output: object;
  /** The revision at which this worker took the segment. */
  readonly lease: number;
  private saving: Promise<unknown> = Promise.resolve();
  private samples: { at: number; scanned: number }[];

  private constructor(
    private readonly store: JobStore,
    private readonly clock: Clock,
    /** The state to save. Its capacity and cost are live, since spending is not undone by a retry. */
    readonly record: SegmentRecord,
  ) {
    this.counts = { ...record.counts };
    this.output = structuredClone(record.output);
    this.lease = record.revision;
    this.samples = [{ at: clock.now(), scanned: record.counts.scanned }];
  }

  /** Takes the segment from whoever had it. `runStartedAt` is when the job was started or last resumed. */
  static async claim(
    store: JobStore,
    clock: Clock,
    id: SegmentId,
    runStartedAt: number,
  ): Promise<Checkpoint> {
    for (;;) {
      const found = await store.getSegment(id);
      if (found?.done) return new Checkpoint(store, clock, found);
      const record = found ? takenOver(found, clock.now(), runStartedAt) : firstRecord(id, clock.now());
      if (await store.saveSegment(record)) return new Checkpoint(store, clock, record);
    }
  }

  /** Call it only when every write before `cursor` is acknowledged. No cursor means the end. */
  advance(cursor: string | undefined): void {
    // If this throws, the cursor must not have moved.
    this.keepDrafts();
    Object.assign(this.record, { cursor, done: cursor === undefined, stuckSince: undefined });
  }

  /** Call it only when the drafts say what has been done beyond the cursor. */
  keepDrafts(): void {
    Object.assign(this.record, { counts: { ...this.counts }, output: structuredClone(this.output) });
  }

  countJournalFile(): Promise<void> {
    const journal = (this.record.journal ??= {});
    journal[this.lease] = (journal[this.lease] ?? 0) + 1;
    return this.save();
  }

  /** Notes that a slice ran out of time in mid-page, and returns how long the cursor has stood still since one first did. */
  giveUpPage(): number {
    const { record } = this;
    if (record.rates.entries) record.rates.entries = Math.max(1, record.rates.entries / 2);
    record.stuckSince ??= this.clock.now();
    return this.clock.now() - record.stuckSince;
  }

  save(): Promise<void> {
    const saved = this.saving.then(async () => {
      this.measureRate();
      const record = structuredClone({
        ...this.record,
        revision: this.record.revision + 1,
        updatedAt: this.clock.now(),
      });
      if (!(await this.store.saveSegment(record))) throw new Superseded();
      Object.assign(this.record, { revision: record.revision, updatedAt: record.updatedAt });
    });
    this.saving = saved.catch(() => undefined);
    return saved;
  }

  release(crash?: string): Promise<void> {
    Object.assign(this.record, { active: false, crash });
    return this.save();
  }

  private measureRate(): void {
    const now = { at: this.clock.now(), scanned: this.counts.scanned };
    const latest = this.samples.at(-1);
    this.samples = this.samples.filter((sample) => now.at - sample.at < RATE_WINDOW_MS || sample === latest);
    this.samples.push(now);
    const { at, scanned } = this.samples[0]!;
    // Counts grow a page at a time, so over less than a page's time they would show a burst.
    this.record.itemsPerSecond = (1000 * (now.scanned - scanned)) / Math.max(1000, now.at - at);
  }
}

function firstRecord(id: SegmentId, now: number): SegmentRecord {
  return {
    version: RECORD_VERSION,
    ...id,
    ...emptyTally(),
    output: {},
    done: false,
    revision: 1,
    active: true,
    updatedAt: now,
    rates: {},
    itemsPerSecond: 0,
  };
}

function takenOver(found: SegmentRecord, now: number, runStartedAt: number): SegmentRecord {
  const record = { ...found, revision: found.revision + 1, active: true, updatedAt: now, crash: undefined };
  if (found.active) {
    // The last worker never let go, so it may have written more than it saved.
    record.uncounted = 'lost';
    record.lostAt = found.updatedAt;
  }
  if (found.updatedAt < runStartedAt) {
    // These belong to an earlier run, which may have had other budgets.
    record.rates = {};
    record.itemsPerSecond = 0;
    record.stuckSince = undefined;
  }
  return record;
}
