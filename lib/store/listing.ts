/** Gathers one page of jobs, for any store. */
import { shortName } from '../dynamodb/tables/describe-table';
import { hasCode } from '../job/errors';
import type { ListQuery } from '../job/job';
import type { JobRecord } from '../job/record';
import { idIn, positionOf } from './job-store';

export interface RecordPage {
  jobs: JobRecord[];
  next?: string;
  /** Names each job that is left out because its record cannot be read. */
  warnings?: string[];
}

export class Listing {
  /** The name under which the wanted table's jobs are filed, if only those are wanted. */
  readonly tableName?: string;
  private readonly jobs: JobRecord[] = [];
  private readonly warnings: string[] = [];

  constructor(private readonly query: ListQuery) {
    this.tableName = query.table && shortName(query.table);
  }

  /** Takes the job at a position if it is wanted. Positions must come newest first, each once. */
  offer(position: string, load: () => JobRecord | undefined): void {
    if (this.isFull()) return;
    try {
      const job = load();
      // An id can be used again once its job has been forgotten, and the later job has another position.
      if (job && positionOf(job) === position && this.isWanted(job)) this.jobs.push(job);
    } catch (error) {
      if (!hasCode(error, 'InvalidFile', 'UnsupportedVersion')) throw error;
      this.warnings.push(`Job ${idIn(position)} is left out. ${error.message}`);
    }
  }

  /** It holds one job more than a page, which shows that there is a next one. */
  isFull(): boolean {
    return this.jobs.length > this.query.limit;
  }

  page(): RecordPage {
    const jobs = this.jobs.slice(0, this.query.limit);
    return {
      jobs,
      ...(this.isFull() && { next: positionOf(jobs.at(-1)!) }),
      ...(this.warnings.length > 0 && { warnings: this.warnings }),
    };
  }

  private isWanted({ status, plan }: JobRecord): boolean {
    const { status: wantedStatus = status, table: wanted } = this.query;
    if (status !== wantedStatus) return false;
    if (wanted === undefined) return true;
    return [plan?.table, plan?.target].some(
      (table) => table && [table.name, table.arn, table.address.name].includes(wanted),
    );
  }
}
