import type { Clock } from '../dynamodb/clock';
import type { Counts } from '../job/job';
import { RECORD_VERSION, type SegmentId, type SegmentRecord, emptyTally } from '../job/record';
import type { JobStore } from '../store/job-store';

/** Another worker has taken the segment. */
export class Superseded extends Error {}

/**
 * One worker's hold on a segment. Cursor, counts and notes move together and are saved as one
 * record, on top of the revision that this worker last saw. Taking a segment raises its revision,
 * so an earlier worker can save nothing more: no checkpoint moves back, and nothing counts twice.
 */
export class Checkpoint {
  /** Drafts. They include work that no cursor covers yet. */
  readonly counts: Counts;
  readonly notes: object;
  readonly turn: number;
  private saving: Promise<unknown> = Promise.resolve();
  private measured: { at: number; scanned: number };

  private constructor(
    private readonly store: JobStore,
    private readonly clock: Clock,
    /** The state to save. Its capacity and cost are live, since spending is not undone by a retry. */
    readonly record: SegmentRecord,
  ) {
    this.counts = { ...record.counts };
    this.notes = structuredClone(record.notes);
    this.turn = record.revision;
    this.measured = { at: clock.now(), scanned: record.counts.scanned };
  }

  /** Rates from before `since` belong to an earlier run, with other budgets, and are dropped. */
  static async claim(store: JobStore, clock: Clock, id: SegmentId, since: number): Promise<Checkpoint> {
    for (;;) {
      const found = await store.getSegment(id);
      if (found?.done) return new Checkpoint(store, clock, found);
      const record: SegmentRecord = {
        ...(found ?? { version: RECORD_VERSION, ...id, ...emptyTally(), notes: {}, done: false }),
        revision: (found?.revision ?? 0) + 1,
        active: true,
        updatedAt: clock.now(),
        ...(found && found.updatedAt >= since
          ? { rates: found.rates, itemsPerSecond: found.itemsPerSecond }
          : { rates: {}, itemsPerSecond: 0 }),
        crash: undefined,
      };
      if (await store.saveSegment(record)) return new Checkpoint(store, clock, record);
    }
  }

  /** Call it only when every write before `cursor` is acknowledged. No cursor means the end. */
  advance(cursor: string | undefined): void {
    Object.assign(this.record, {
      cursor,
      done: cursor === undefined,
      counts: { ...this.counts },
      notes: structuredClone(this.notes),
    });
  }

  /** Counts the deletes of an unfinished page, which a later scan will not meet again. */
  keepDeletes(): void {
    const { counts } = this.record;
    const deleted = this.counts.deleted - counts.deleted;
    this.record.counts = {
      ...counts,
      scanned: counts.scanned + deleted,
      matched: counts.matched + deleted,
      deleted: counts.deleted + deleted,
    };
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
      this.record.revision = record.revision;
    });
    this.saving = saved.catch(() => undefined);
    return saved;
  }

  release(crash?: string): Promise<void> {
    Object.assign(this.record, { active: false, crash });
    return this.save();
  }

  private measureRate(): void {
    const [at, { scanned }] = [this.clock.now(), this.counts];
    const rate = (1000 * (scanned - this.measured.scanned)) / Math.max(1, at - this.measured.at);
    const before = this.record.itemsPerSecond || rate;
    this.record.itemsPerSecond = before + (rate - before) * Math.min(1, (at - this.measured.at) / 4000);
    this.measured = { at, scanned };
  }
}
