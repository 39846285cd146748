import type { Clock } from '../../aws/retry/clock';

/** Books `milliseconds` on a timeline that all of a job's workers share, and says when the booking starts. */
export type Reserve = (milliseconds: number) => Promise<number>;

/**
 * One worker's access to a budget of units a second. Each unit is a stretch of a shared timeline,
 * booked first come, first served, so the budget goes to whichever workers want it now.
 */
export class Budget {
  /** Units that are booked and not yet used. */
  private unused = 0;
  /** The units of the last booking, and when it was made. */
  private lease = 0;
  private leasedAt = -Infinity;

  /** Where a booking costs a request, the worker books what it uses in about `leaseMs` at a time. */
  constructor(
    public unitsPerSecond: number,
    private readonly reserve: Reserve,
    private readonly clock: Clock,
    private readonly leaseMs: number,
  ) {}

  async take(units: number, signal?: AbortSignal): Promise<void> {
    this.unused -= units;
    if (this.unused >= 0) return;
    const now = this.clock.now();
    // It books what it would use in `leaseMs` at its recent pace, but at most twice its last booking.
    const atRecentPace = (this.lease * this.leaseMs) / Math.max(1, now - this.leasedAt);
    const ahead = Math.min(atRecentPace, 2 * this.lease, (this.unitsPerSecond * this.leaseMs) / 1000);
    this.lease = Math.max(-this.unused, ahead);
    this.leasedAt = now;
    this.unused += this.lease;
    const startsAt = await this.reserve((1000 * this.lease) / this.unitsPerSecond);
    const wait = startsAt - this.clock.now();
    if (wait > 0) await this.clock.sleep(wait, signal);
  }

  /** Gives back what was booked and not used, or books what was used beyond it. */
  async close(): Promise<void> {
    const { unused } = this;
    this.unused = 0;
    if (unused !== 0) await this.reserve((-1000 * unused) / this.unitsPerSecond);
  }

  /** Corrects an estimate, once DynamoDB has said what a request consumed. */
  adjust(units: number): void {
    this.unused -= units;
  }
}
