import { MAX_PAGE_ITEMS } from '../dynamodb/calls/scan';
import type { Counts } from '../job/job';
import type { Done, Doubt, Page } from './pass';

/** As a part: the entry as a whole, which gave the sink nothing. */
export const WHOLE = -1;
/** Once a scan has come this much further, an entry that was done ahead of the cursor will not come again. */
const REACH = 2 * MAX_PAGE_ITEMS;
/** A checkpoint must fit into an item of the job table. */
const MAX_DOUBT_CHARS = 150_000;

/**
 * Two outcomes are no match. `absent` is counted as skipped. `unusable`, which is a bad row or an item
 * that the filter has no answer for, is counted as rejected.
 */
export type Counted = Done | 'rejected' | 'absent' | 'unusable';

/** What was done beyond the cursor, in a page that broke off. */
export interface Ahead {
  /** By entry, which of the values that were made of it are done and counted. */
  done: Record<string, number[]>;
  /** How many entries are counted as scanned, and will be read once more. */
  credit: number;
  /** The count of scanned entries from which all this can be forgotten. */
  until: number;
  doubts: (Doubt & { id: string; part: number })[];
}

/**
 * The one place where counts grow. A page that breaks off is read again from its start, so what was
 * done of it is remembered with the counts: nothing is then written twice, or counted twice.
 */
export class Counter {
  private log: { index: number; part: number; outcome: Counted }[] = [];
  private readonly doubts = new Map<string, { index: number; part: number; doubt: Doubt }>();

  constructor(
    private readonly counts: Counts,
    private readonly output: { ahead?: Ahead },
    private readonly leavesSource?: Done,
  ) {}

  /** The parts of an entry that an earlier slice has done. */
  doneOf(page: Page<unknown>, index: number): number[] | undefined {
    return this.output.ahead?.done[page.idOf!(index)];
  }

  count(index: number, part: number, outcome: Counted): void {
    this.add(outcome);
    this.log.push({ index, part, outcome });
    this.dismiss(index, part);
  }

  doubt(index: number, part: number, doubt: Doubt): void {
    this.doubts.set(`${index}.${part}`, { index, part, doubt });
  }

  dismiss(index: number, part: number): void {
    if (this.doubts.size > 0) this.doubts.delete(`${index}.${part}`);
  }

  finishPage(page: Page<unknown>): void {
    const { counts, output } = this;
    counts.scanned += page.scanned;
    const unmatched = new Set(this.log.filter(({ outcome }) => !isMatch(outcome)).map(({ index }) => index));
    counts.matched += page.entries.length - unmatched.size;
    this.log = [];
    const { ahead } = output;
    if (!ahead) return;

    const repaid = Math.min(ahead.credit, page.scanned);
    counts.scanned -= repaid;
    ahead.credit -= repaid;
    for (const index of page.entries.keys()) {
      if (!this.doneOf(page, index)) continue;
      if (!unmatched.has(index)) counts.matched--;
      delete ahead.done[page.idOf!(index)];
    }
    const isRepaid = ahead.credit === 0 && Object.keys(ahead.done).length === 0;
    if (isRepaid || counts.scanned > ahead.until || page.cursor === undefined) delete output.ahead;
  }

  /** Counts what was done of the page. Returns false if some of its doubts could not be kept. */
  abandonPage(page: Page<unknown>): boolean {
    const ahead = (this.output.ahead ??= { done: {}, credit: 0, until: 0, doubts: [] });
    ahead.done = Object.fromEntries(Object.entries(ahead.done).slice(-2 * REACH));
    for (const { index, part, outcome } of this.log) this.remember(page.idOf!(index), part, outcome);
    ahead.until = this.counts.scanned + REACH;

    const fresh = [...this.doubts.values()].map(({ index, part, doubt }) => ({
      ...doubt,
      id: page.idOf!(index),
      part,
    }));
    // An older doubt that nobody could look up holds only while nothing new is known of the page.
    if (fresh.length + this.log.length === 0) return true;
    const hadOlder = ahead.doubts.length > 0;
    let chars = 0;
    ahead.doubts = fresh.filter((doubt) => (chars += JSON.stringify(doubt).length) < MAX_DOUBT_CHARS);
    return !hadOlder && ahead.doubts.length === fresh.length;
  }

  /** Counts the doubts that `lookUp` finds to have landed. The others stay, since a request may yet arrive. */
  async settleDoubts(lookUp: (doubts: Doubt[]) => Promise<boolean[]>): Promise<void> {
    const { ahead } = this.output;
    if (!ahead?.doubts.length) return;
    const landed = await lookUp(ahead.doubts);
    for (const { id, part, ifLanded } of ahead.doubts.filter((_, index) => landed[index])) {
      this.add(ifLanded);
      this.remember(id, part, ifLanded);
    }
    ahead.doubts = ahead.doubts.filter((_, index) => !landed[index]);
  }

  hasDoubts(): boolean {
    return Boolean(this.output.ahead?.doubts.length);
  }

  forgetDoubts(): void {
    if (this.output.ahead) this.output.ahead.doubts = [];
  }

  private add(outcome: Counted): void {
    this.counts[outcome === 'absent' ? 'skipped' : outcome === 'unusable' ? 'rejected' : outcome]++;
  }

  private remember(id: string, part: number, outcome: Counted): void {
    const ahead = this.output.ahead!;
    if (!ahead.done[id]) {
      this.counts.scanned++;
      if (isMatch(outcome)) this.counts.matched++;
      if (outcome === this.leavesSource) return;
      ahead.credit++;
    }
    (ahead.done[id] ??= []).push(part);
  }
}

function isMatch(outcome: Counted): boolean {
  return outcome !== 'absent' && outcome !== 'unusable';
}
