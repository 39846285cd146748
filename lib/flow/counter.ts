/**
 * The one place where a segment's counts grow.
 *
 * A cursor moves a whole page at a time, but a worker may be stopped in the middle of one. The next
 * worker then reads that page again from its start. So that nothing is written or counted twice, what
 * was done of the page is saved along with the counts, as a `PartialPage`.
 *
 * For example, a copy reads the page [a, b, c, d]:
 *
 * 1. `a` and `b` are written, and `c` is sent but has no reply, when the job is cancelled.
 * 2. `abandonPage` counts `a` and `b` as scanned, so that the cancelled job's counts add up. It notes
 *    that both are done and already counted, and that `c` is unconfirmed.     (scanned 2, written 2)
 * 3. `confirmWrites` finds `c` in the table, and treats it like `a` and `b`.  (scanned 3, written 3)
 * 4. After a resume the page is read again. `doneOf` says to pass over `a`, `b` and `c`.
 * 5. `d` is written. `finishPage` adds the page's 4, less the 3 already counted. (scanned 4, written 4)
 *
 * A job that deletes what it scans will not read `a`, `b` and `c` again, so it notes nothing of them.
 */
import { MAX_PAGE_ITEMS } from '../dynamodb/calls/scan';
import type { Counts } from '../job/job';
import type { Slice } from './context';
import type { Done, Page, UnconfirmedWrite } from './pass';
import { slot } from './slot';

/**
 * A transform makes any number of values of an entry, and each has its own outcome. This stands in
 * for a value's index where the outcome is that of the entry, which gave the sink nothing.
 */
export const WHOLE_ENTRY = -1;
/** Once a scan has come this many entries further, none of a partial page's entries will come again. */
const MAX_ENTRIES_AHEAD = 2 * MAX_PAGE_ITEMS;
/** A checkpoint must fit into an item of the job table. */
const MAX_REMEMBERED_ENTRIES = 2 * MAX_ENTRIES_AHEAD;
const MAX_UNCONFIRMED_CHARS = 150_000;

/**
 * The last two do not count as matched. `absent`, a listed key that has no item, is counted as skipped.
 * `unusable`, a bad row or an item that the filter has no answer for, is counted as rejected.
 */
export type CountedOutcome = Done | 'rejected' | 'absent' | 'unusable';

/** What was done beyond the cursor, in a page that broke off. The names of its fields are stored. */
interface PartialPage {
  /** By the id of an entry, the indexes of its values that are done and counted. */
  done: Record<string, number[]>;
  /** How many entries are already counted as scanned, though they will be read again. */
  credit: number;
  /** Once the segment has scanned this many entries, all of this can be forgotten. */
  until: number;
  /** The unconfirmed writes, each with the id of its entry and, as `part`, the index of its value. */
  doubts: (UnconfirmedWrite & { id: string; part: number })[];
}

const notes = slot<{ ahead: PartialPage }>();

/** Whether the segment still keeps track of a page that broke off. */
export function hasPartialPage(slice: Pick<Slice, 'output'>): boolean {
  return notes.of(slice).ahead !== undefined;
}

/** A value, by the index of its entry in the page, and its index among those made of that entry. */
export interface ValueRef {
  entryIndex: number;
  valueIndex: number;
}

export class Counter {
  /** These two are of the page under way. */
  private outcomes: (ValueRef & { outcome: CountedOutcome })[] = [];
  private readonly unconfirmed = new Map<string, ValueRef & { write: UnconfirmedWrite }>();
  private readonly saved: { ahead?: PartialPage };

  /** `leavesSource` is the outcome that takes an entry out of the source, such as `deleted` for a scan. */
  constructor(
    private readonly counts: Counts,
    slice: Pick<Slice, 'output'>,
    private readonly leavesSource?: Done,
  ) {
    this.saved = notes.of(slice);
  }

  /** The indexes of the entry's values that an earlier worker has done, if it did any. */
  doneOf(page: Page<unknown>, entryIndex: number): number[] | undefined {
    return this.saved.ahead?.done[page.idOf!(entryIndex)];
  }

  count(entryIndex: number, valueIndex: number, outcome: CountedOutcome): void {
    this.addToCounts(outcome);
    this.outcomes.push({ entryIndex, valueIndex, outcome });
    this.markAnswered(entryIndex, valueIndex);
  }

  /** Notes a write that has no reply so far. This matters only if the page breaks off before one comes. */
  markUnconfirmed(entryIndex: number, valueIndex: number, write: UnconfirmedWrite): void {
    this.unconfirmed.set(`${entryIndex}.${valueIndex}`, { entryIndex, valueIndex, write });
  }

  markAnswered(entryIndex: number, valueIndex: number): void {
    if (this.unconfirmed.size > 0) this.unconfirmed.delete(`${entryIndex}.${valueIndex}`);
  }

  /** Counts the page's entries as scanned and matched, once each of them has its outcome. */
  finishPage(page: Page<unknown>): void {
    const unmatched = new Set(
      this.outcomes.filter(({ outcome }) => !isMatch(outcome)).map(({ entryIndex }) => entryIndex),
    );
    this.outcomes = [];
    this.counts.scanned += page.scanned;
    this.counts.matched += page.entries.length - unmatched.size;
    if (this.saved.ahead) this.subtractAlreadyCounted(this.saved.ahead, page, unmatched);
  }

  /** Counts and remembers what was done of a page that broke off. Returns false if an unconfirmed write had to be dropped. */
  abandonPage(page: Page<unknown>): boolean {
    this.saved.ahead ??= { done: {}, credit: 0, until: 0, doubts: [] };
    const partial = this.saved.ahead;
    partial.done = Object.fromEntries(Object.entries(partial.done).slice(-MAX_REMEMBERED_ENTRIES));
    for (const { entryIndex, valueIndex, outcome } of this.outcomes)
      this.rememberDone(partial, page.idOf!(entryIndex), valueIndex, outcome);
    partial.until = this.counts.scanned + MAX_ENTRIES_AHEAD;

    const unconfirmed = [...this.unconfirmed.values()].map(({ entryIndex, valueIndex, write }) => ({
      ...write,
      id: page.idOf!(entryIndex),
      part: valueIndex,
    }));
    // An earlier worker's unconfirmed writes can be looked up only as long as nobody has sent the page again.
    if (unconfirmed.length === 0 && this.outcomes.length === 0) return true;
    const dropsEarlier = partial.doubts.length > 0;
    partial.doubts = asManyAsFit(unconfirmed);
    return !dropsEarlier && partial.doubts.length === unconfirmed.length;
  }

  /** Counts the unconfirmed writes that `lookUp` finds in the table. The others stay, since a request may yet arrive. */
  async confirmWrites(lookUp: (writes: UnconfirmedWrite[]) => Promise<boolean[]>): Promise<void> {
    const partial = this.saved.ahead;
    if (!partial?.doubts.length) return;
    const landed = await lookUp(partial.doubts);
    for (const { id, part, ifLanded } of partial.doubts.filter((_, index) => landed[index])) {
      this.addToCounts(ifLanded);
      this.rememberDone(partial, id, part, ifLanded);
    }
    partial.doubts = partial.doubts.filter((_, index) => !landed[index]);
  }

  hasUnconfirmedWrites(): boolean {
    return Boolean(this.saved.ahead?.doubts.length);
  }

  forgetUnconfirmedWrites(): void {
    if (this.saved.ahead) this.saved.ahead.doubts = [];
  }

  private addToCounts(outcome: CountedOutcome): void {
    if (outcome === 'absent') this.counts.skipped++;
    else if (outcome === 'unusable') this.counts.rejected++;
    else this.counts[outcome]++;
  }

  private rememberDone(partial: PartialPage, id: string, valueIndex: number, outcome: CountedOutcome): void {
    if (!partial.done[id]) {
      this.counts.scanned++;
      if (isMatch(outcome)) this.counts.matched++;
      if (outcome === this.leavesSource) return;
      partial.credit++;
      partial.done[id] = [];
    }
    partial.done[id].push(valueIndex);
  }

  /** The entries of a partial page may come again in several pages, since a page's size varies. */
  private subtractAlreadyCounted(partial: PartialPage, page: Page<unknown>, unmatched: Set<number>): void {
    const { counts } = this;
    const alreadyCounted = Math.min(partial.credit, page.scanned);
    counts.scanned -= alreadyCounted;
    partial.credit -= alreadyCounted;
    for (const entryIndex of page.entries.keys()) {
      if (!this.doneOf(page, entryIndex)) continue;
      if (!unmatched.has(entryIndex)) counts.matched--;
      delete partial.done[page.idOf!(entryIndex)];
    }
    const allCameAgain = partial.credit === 0 && Object.keys(partial.done).length === 0;
    const noneWillCome = counts.scanned > partial.until || page.cursor === undefined;
    if (allCameAgain || noneWillCome) delete this.saved.ahead;
  }
}

function isMatch(outcome: CountedOutcome): boolean {
  return outcome !== 'absent' && outcome !== 'unusable';
}

function asManyAsFit<Write>(writes: Write[]): Write[] {
  let chars = 0;
  return writes.filter((write) => {
    chars += JSON.stringify(write).length;
    return chars < MAX_UNCONFIRMED_CHARS;
  });
}
