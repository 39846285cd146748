import type { Clock } from '../../aws/retry/clock';

/** A request carries the units that the rate allows in this time. With more, a throttle would refuse more at once. */
const REQUEST_SECONDS = 0.12;
/** A partition saves up what goes unused, so a pacer may make up for a stall of this length. */
const SAVED_SECONDS = 0.4;
/** In its search for the limit, the rate doubles this often. */
const DOUBLING_SECONDS = 0.2;
/** After a first throttle, its own or a neighbour's, the limit is near, and it doubles only this often. */
const WARY_DOUBLING_SECONDS = 2;
/** A throttle this soon after a cut does not end the search: the earlier, higher rate has used up the partition's burst. */
const OVERSHOOT_MS = 400;
/**
 * Once the search has ended, the rate gains this share of the starting rate each second. That is the
 * same for all pacers, which evens out those of a partition so that their segments end together.
 */
const GROWTH = 0.12;
/** While nothing is throttled it also grows ever faster, to take up what others have left. */
const GROWTH_ACCELERATION = 0.02;
/** A slower pacer probes more slowly too, or throttles would be a large share of its few writes. */
const FULL_SPEED_ITEMS_PER_SECOND = 50;
/** The most that is left of the rate after a throttle: the first one, a later one in the search, and any other. */
const KEPT_AFTER = { firstThrottle: 0.33, throttleInSearch: 0.6, throttle: 0.8 };
/** How much of a finished pacer's rate its neighbour takes over. */
const INHERITED_SHARE = 0.8;
/** How much of a batch is refused is partly luck, so the share counts as if this many more had been accepted. */
const BENEFIT_OF_DOUBT = 60;
/**
 * Throttles that have nothing to do with our rate would drive it to nothing. So it goes below this
 * share of its start only while most writes are refused, and comes back quickly.
 */
const FLOOR_SHARE = 0.2;
const MOSTLY_REFUSED = 0.5;
const MIN_RATE = 0.5;
/** Waits are cut into steps, so that a change of rate takes effect during a long one. */
const MAX_SLEEP_MS = 200;

/**
 * Finds the rate, in capacity units a second, that one segment's partition accepts: more while
 * writes are accepted, less when they are throttled. Pacers that share a partition need no contact,
 * since the faster one meets more throttles.
 */
export class Pacer {
  rate: number;
  /** Whether it is still doubling the rate to find the limit. Afterwards the rate grows slowly. */
  searching: boolean;
  /**
   * True until the first reply, while the rate is only a guess. The channel then sends one request at a
   * time, since several that wait for a slow first connection would all arrive at once.
   */
  awaitsFirstReply: boolean;
  onFirstThrottle?: () => void;
  private readonly floor: number;
  /** The share of recent writes that was throttled. */
  private refusals = 0;
  /** The units that may be sent now. It is negative while the next request must wait. */
  private balance = 0;
  private refilledAt: number;
  /** When a request last had to wait for the balance. */
  private heldBackAt = -Infinity;
  /** When the rate was last lowered. */
  private cutAt = -Infinity;
  /** For how long the rate has grown since the last throttle. */
  private calmSeconds = 0;
  /** Whether the search has slowed down, since the limit is near. */
  private wary = false;

  /** A rate that is `known` is the table's warm throughput, or was found by an earlier pacer. It needs no quick search. */
  constructor(
    private readonly start: number,
    private readonly clock: Clock,
    known?: number,
  ) {
    this.rate = known ?? start;
    this.searching = known === undefined;
    this.awaitsFirstReply = this.searching;
    this.floor = start * FLOOR_SHARE;
    this.refilledAt = clock.now();
  }

  /** How many units the next request should carry. A process that falls behind catches up with fewer, fuller ones. */
  get unitsPerRequest(): number {
    return this.rate * REQUEST_SECONDS + Math.max(0, this.balance);
  }

  /** Resolves when the next request may go. */
  async ready(signal?: AbortSignal): Promise<void> {
    while (this.refill() < 0) {
      await this.clock.sleep(Math.min(MAX_SLEEP_MS, Math.ceil((-1000 * this.balance) / this.rate)), signal);
      this.heldBackAt = this.clock.now();
    }
  }

  /** Takes units out of the balance. A negative number corrects an estimate that was too high. */
  spend(units: number): void {
    this.balance = this.refill() - units;
  }

  /** Learns from the reply to a request that left at `sentAt`. */
  observe(reply: { sentAt: number; units: number; accepted: number; throttled: number }): void {
    this.refill();
    this.awaitsFirstReply = false;
    // Requests that were under way at the last cut tell nothing about the new rate.
    if (reply.sentAt <= this.cutAt) return;
    this.refusals += (reply.throttled / (reply.accepted + reply.throttled) - this.refusals) / 6;
    if (reply.throttled > 0) this.slowDown(reply.accepted, reply.throttled);
    else if (this.rate < this.floor) this.recover();
    // The rate grows only while it is what holds requests back. Otherwise the reply says nothing about it.
    else if (this.balance < 0 || reply.sentAt <= this.heldBackAt + 1)
      this.speedUp(reply.units, reply.accepted);
  }

  /** Takes over most of the rate of a pacer that has finished, which may have been at another partition. */
  inherit(rate: number): void {
    this.refill();
    this.rate += rate * INHERITED_SHARE;
  }

  /**
   * Cuts the rate and slows the search, at the first throttle of this pacer or of a neighbour. The rate
   * is far too high by then, since a table lets a burst through before it throttles.
   */
  beWary(): void {
    if (!this.searching || this.wary) return;
    this.refill();
    this.rate = Math.max(this.floor, this.rate * KEPT_AFTER.firstThrottle);
    this.wary = true;
    this.cutAt = this.clock.now();
  }

  private slowDown(accepted: number, throttled: number): void {
    if (this.searching && !this.wary) {
      this.beWary();
      this.onFirstThrottle?.();
      return;
    }
    const share = 1 - throttled / (accepted + throttled + BENEFIT_OF_DOUBT);
    const least = this.refusals > MOSTLY_REFUSED ? MIN_RATE : Math.min(this.rate, this.floor);
    const most = this.searching ? KEPT_AFTER.throttleInSearch : KEPT_AFTER.throttle;
    this.rate = Math.max(least, this.rate * Math.min(most, share));
    this.searching &&= this.clock.now() - this.cutAt < OVERSHOOT_MS;
    this.calmSeconds = 0;
    this.cutAt = this.clock.now();
  }

  private recover(): void {
    this.rate *= 2;
    if (this.rate < this.floor) return;
    this.searching = true;
    this.wary = true;
  }

  private speedUp(units: number, items: number): void {
    const seconds = units / this.rate;
    if (this.searching) {
      this.rate *= 2 ** Math.min(1, seconds / (this.wary ? WARY_DOUBLING_SECONDS : DOUBLING_SECONDS));
      return;
    }
    // A page is one entry to its channel, but holds many items.
    const step = Math.min(seconds, Math.max(items, units / 4) / FULL_SPEED_ITEMS_PER_SECOND);
    this.calmSeconds += step;
    const steady = GROWTH * Math.min(1, this.start / this.rate);
    this.rate *= Math.exp(step * Math.min(2, steady + GROWTH_ACCELERATION * this.calmSeconds ** 2));
  }

  private refill(): number {
    const now = this.clock.now();
    this.balance = Math.min(
      this.rate * SAVED_SECONDS,
      this.balance + (this.rate * Math.max(0, now - this.refilledAt)) / 1000,
    );
    this.refilledAt = now;
    return this.balance;
  }
}

/**
 * The pacers of one process, by segment. When a segment ends, its nearest neighbour most likely
 * shares its partition, and takes over its rate at once. That keeps a job's tail short.
 */
export class Neighbours {
  private readonly pacers = new Map<number, Pacer>();

  /** While segments wait for their turn, the next of them takes up the slack instead. */
  constructor(private readonly othersWaiting: () => boolean) {}

  join(segment: number, pacer: Pacer): void {
    this.pacers.set(segment, pacer);
    pacer.onFirstThrottle = () => this.pacers.forEach((other) => other.beWary());
  }

  leave(segment: number): void {
    const leaving = this.pacers.get(segment);
    this.pacers.delete(segment);
    // Partitions split in halves, so segments are closer the more leading bits they share.
    const [nearest] = [...this.pacers].sort(([a], [b]) => (a ^ segment) - (b ^ segment));
    if (leaving && !this.othersWaiting()) nearest?.[1].inherit(leaving.rate);
  }
}
