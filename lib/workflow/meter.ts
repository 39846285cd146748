import { Budget } from '../dynamodb/budget';
import type { Meter } from '../dynamodb/channel';
import { JobError } from '../job/errors';
import { type Direction, costOf, roundUsd } from '../job/prices';
import type { JobRecord, Tally } from '../job/record';
import type { AnyRequest } from '../job/request';
import type { TableInfo } from '../job/table';
import { budgetOf } from '../operations/steps/budgets';
import type { Runtime } from './runtime';

/** How long a Lambda worker's booking of a budget lasts. Each booking is a write to the job table. */
const LEASE_MS = 500;
/** A budget that went unused for longer than this is gone. */
const CATCH_UP_MS = 100;
/** Together, Lambda workers may spend this share of a cost cap before they report it. */
const UNREPORTED_SHARE = 0.02;

/** Only counts. */
export function countingMeter(tally: Tally, table: TableInfo, direction: Direction): Meter {
  return {
    async admit() {},
    record({ units, throttled }) {
      tally.capacity[direction === 'read' ? 'readUnits' : 'writeUnits'] += units;
      tally.capacity.throttled += throttled;
      tally.costUsd += costOf(units, direction, table.tableClass);
    },
  };
}

/** Holds one worker to the budgets and the cost cap that it shares with the job's other workers. */
export class Allowance {
  private unreportedUsd = 0;
  private readonly budgets: Budget[] = [];

  constructor(
    private readonly runtime: Runtime,
    private readonly job: JobRecord & { request: AnyRequest },
    private readonly concurrency: number,
  ) {}

  meter(tally: Tally, table: TableInfo, direction: Direction): Meter {
    const { store, patience, host } = this.runtime;
    const counter = countingMeter(tally, table, direction);
    const rule = budgetOf(this.job.request, table, direction);
    const reserve = (milliseconds: number): Promise<number> =>
      store.ledger.reserve(this.ledgerName(rule!.name), milliseconds, patience.clock.now() - CATCH_UP_MS);
    const budget = rule && new Budget(rule.units, reserve, patience.clock, host.inProcess ? 0 : LEASE_MS);
    if (budget) this.budgets.push(budget);
    return {
      admit: async (estimate, signal) => {
        await budget?.take(estimate, signal);
        await this.spend(costOf(estimate, direction, table.tableClass));
      },
      record: (usage) => {
        counter.record(usage);
        const { estimate, units, consumed } = usage;
        budget?.adjust((consumed && rule?.weigh ? rule.weigh(consumed) : units) - estimate);
        this.unreportedUsd += costOf(units - estimate, direction, table.tableClass);
      },
    };
  }

  async close(): Promise<void> {
    await Promise.all([this.report(), ...this.budgets.map((budget) => budget.close())]);
  }

  /** Adds what this worker has spent to the job's sum, and returns that. */
  private async report(): Promise<number> {
    if (!this.job.request.maxCostUsd) return 0;
    const usd = this.unreportedUsd;
    this.unreportedUsd = 0;
    return this.job.before.costUsd + (await this.runtime.store.ledger.add(this.ledgerName('usd'), usd));
  }

  private async spend(usd: number): Promise<void> {
    const cap = this.job.request.maxCostUsd;
    this.unreportedUsd += usd;
    if (
      !cap ||
      (!this.runtime.host.inProcess && this.unreportedUsd < (cap * UNREPORTED_SHARE) / this.concurrency)
    )
      return;
    if ((await this.report()) > cap) {
      throw new JobError(
        'CostCapReached',
        `The job has reached its cap of $${roundUsd(cap)}. Resume it with a higher "maxCostUsd".`,
      );
    }
  }

  private ledgerName(name: string): string {
    return `${this.job.id}#${this.job.attempt}#${name}`;
  }
}
