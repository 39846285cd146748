/** Counts the capacity and the money that a job uses, and holds it to its limits. */
import { Budget } from '../dynamodb/pacing/budget';
import { type BudgetRule, budgetOf } from '../dynamodb/pacing/budget-rules';
import type { Meter } from '../dynamodb/pacing/channel';
import { countsRejects } from '../flow/rejects';
import { JobError } from '../job/errors';
import { type Direction, costOf, costOn, roundUsd } from '../job/prices';
import type { JobRecord, Plan, TableRole, Tally } from '../job/record';
import type { AnyRequest } from '../job/request';
import type { TableInfo } from '../job/table';
import type { Runtime } from './runtime';

/** How long a Lambda worker's booking of a budget lasts. Each booking is a write to the job table. */
const BOOKING_MS = 500;
/** A job that fell behind its budget may make up for this much time, and no more. */
const CATCH_UP_MS = 100;
/** Together, Lambda workers may spend this share of a cost cap before they report it. */
const UNREPORTED_SHARE = 0.02;

/** A write whose condition failed reports no capacity. It is billed, but reaches no replica. */
function costOfUsage(
  { units, consumed }: Parameters<Meter['record']>[0],
  table: TableInfo,
  direction: Direction,
): number {
  return consumed ? costOn(table, units, direction) : costOf(units, direction, table.tableClass);
}

/** A meter that adds to `tally`, and limits nothing. */
export function countingMeter(tally: Tally, table: TableInfo, direction: Direction): Meter {
  return {
    async admit() {},
    record(usage) {
      const { units, throttled } = usage;
      tally.capacity[direction === 'read' ? 'readUnits' : 'writeUnits'] += units;
      tally.capacity.throttled += throttled;
      tally.costUsd += costOfUsage(usage, table, direction);
    },
  };
}

/** Holds one worker to the budgets, the cost cap and the number of rejects that it shares with the job's other workers. */
export class Spending {
  private unreportedUsd = 0;
  private readonly budgets: Budget[] = [];

  constructor(
    private readonly runtime: Runtime,
    private job: JobRecord & { request: AnyRequest; plan: Plan },
    private readonly concurrency: number,
  ) {}

  /** Takes over the limits that the job's tables have now. */
  follow(plan: Plan): void {
    this.job = { ...this.job, plan };
  }

  meter(tally: Tally, role: TableRole, direction: Direction): Meter {
    const { store, retry, host } = this.runtime;
    let table: TableInfo;
    let rule: BudgetRule | undefined;
    let budget: Budget | undefined;
    // A table's capacity, and with it the budget, may change while the worker runs.
    const refresh = (): void => {
      if (table === this.job.plan[role]) return;
      table = this.job.plan[role]!;
      rule = budgetOf(this.job.request, table, direction);
      if (!rule) return;
      if (!budget) {
        const name = this.ledgerName(rule.name);
        const reserve = (milliseconds: number): Promise<number> =>
          store.ledger.reserve(name, milliseconds, retry.clock.now() - CATCH_UP_MS);
        budget = new Budget(rule.units, reserve, retry.clock, host.inProcess ? 0 : BOOKING_MS);
        this.budgets.push(budget);
      }
      budget.unitsPerSecond = rule.units;
    };
    refresh();
    return {
      admit: async (estimate, signal) => {
        refresh();
        if (rule) await budget!.take(estimate, signal);
        await this.spend(costOn(table, estimate, direction));
      },
      record: (usage) => {
        countingMeter(tally, table, direction).record(usage);
        const { estimate, units, consumed } = usage;
        // `admit` booked the estimate, so only the difference is left to book.
        if (rule) {
          const used = consumed && rule.weigh ? rule.weigh(consumed) : units;
          budget!.adjust(used - estimate);
        }
        this.unreportedUsd += costOfUsage(usage, table, direction) - costOn(table, estimate, direction);
      },
    };
  }

  /** Adds to the rejects that the job's workers have met, and returns their number. A pass that only checks has its own. */
  async bookRejects(count: number): Promise<number> {
    const { pass, passNumber, before } = this.job;
    const { ledger } = this.runtime.store;
    if (!countsRejects(pass!)) return ledger.add(this.ledgerName(`rejected#${passNumber}`), count);
    return (before.rejected ?? 0) + (await ledger.add(this.ledgerName('rejected'), count));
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
    if (!cap) return;
    const mayKeepUsd = (cap * UNREPORTED_SHARE) / this.concurrency;
    if (!this.runtime.host.inProcess && this.unreportedUsd < mayKeepUsd) return;
    if ((await this.report()) > cap) {
      throw new JobError(
        'CostCapReached',
        `${this.job.request.dryRun ? "The dry run's own reads have" : 'The job has'} reached its cap of $${roundUsd(cap)}. Resume it with a higher "maxCostUsd".`,
      );
    }
  }

  private ledgerName(name: string): string {
    return `${this.job.id}#${this.job.attempt}#${name}`;
  }
}
