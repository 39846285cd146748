/** How fast a slice starts, and how large its pages are. What it learns is kept in the checkpoint for the next one. */
import type { Clock } from '../aws/retry/clock';
import { Pacer } from '../dynamodb/pacing/pacer';
import { writeUnits } from '../items/item';
import type { Direction } from '../job/prices';
import type { JobRecord, Plan, SegmentRecord, TableRole } from '../job/record';
import type { TableInfo } from '../job/table';
import { PARTITION, budgetUnits, warmRate } from './layout';
import { firstPageSize, inWholeBatches, nextPageSize } from './page-size';

export class SlicePacing {
  private readonly pacers = new Map<string, Pacer>();
  private readonly unitsPerItem: number;

  /** `rates` holds units a second under names such as `target write`, and the size of a page as `entries`. */
  constructor(
    private readonly job: Pick<JobRecord, 'request'> & { plan: Plan },
    private readonly workers: number,
    private readonly rates: SegmentRecord['rates'],
    private readonly clock: Clock,
  ) {
    this.unitsPerItem = writeUnits(job.plan.size.bytesPerItem);
    rates.entries ??= firstPageSize(this.safeRate('write') / this.unitsPerItem);
  }

  newPacer(role: TableRole, table: TableInfo, direction: Direction): Pacer {
    const name = `${role} ${direction}`;
    const knownRate =
      this.rates[name] ??
      warmRate(table, direction, { workers: this.workers, budget: this.budget(direction) });
    const pacer = new Pacer(this.safeRate(direction), this.clock, knownRate);
    this.pacers.set(name, pacer);
    return pacer;
  }

  pageSize(): number {
    return inWholeBatches(this.rates.entries!);
  }

  learnFromPage(entries: number, milliseconds: number): void {
    const { rates } = this;
    for (const [name, pacer] of this.pacers) if (!pacer.searching) rates[name] = pacer.rate;
    if (entries > 0) rates.entries = nextPageSize(rates.entries!, entries, milliseconds);
  }

  /**
   * Where nothing more is known, the workers together start at what one partition takes, which is safe on
   * any table. If items are large, each still starts at one a second, as far as the budget allows.
   */
  private safeRate(direction: Direction): number {
    const together = Math.max(PARTITION[direction], this.unitsPerItem * this.workers);
    return Math.min(together, this.budget(direction)) / this.workers;
  }

  private budget(direction: Direction): number {
    return budgetUnits(this.job.request, this.job.plan, direction);
  }
}
