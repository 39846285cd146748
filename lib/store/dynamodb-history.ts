/**
 * Which jobs used each table, in the job table. An entry has the key (`table#<name>`, the job's position),
 * and expires with its job. Entries are items and not an index, so that they can be read consistently.
 */
import type { Clock } from '../aws/retry/clock';
import type { Item } from '../items/item';
import { hasCode } from '../job/errors';
import { openRecord } from '../job/open-record';
import type { JobRecord } from '../job/record';
import { positionOf, tableNamesOf } from './job-store';
import { type JobTable, key, mapInParallel } from './job-table';
import { JOB_TABLE } from './table-schema';

/** Set on a job's item by a release that keeps the history. */
export const IN_HISTORY = 'inHistory';
/** Holds the position up to which the jobs of earlier releases have been entered. */
const CAUGHT_UP = key('lasting#history', 'position');
/** A job shows in the index of all jobs within this long of its creation. */
const LISTING_DELAY_MS = 600_000;
const PAGE_SIZE = 100;
const MAX_REMEMBERED = 1000;

export class DynamoDbHistory {
  /** The runs that this process has entered. A running job is saved often, and needs entering only once. */
  private readonly entered = new Set<string>();

  constructor(
    private readonly table: JobTable,
    private readonly clock: Clock,
  ) {}

  /** Call it before the job is saved, so that a crash leaves a spare entry and never a hidden job. */
  async enter(job: JobRecord, as: 'running' | 'ended', expiry: Item): Promise<void> {
    const run = `${positionOf(job)} ${job.attempt}`;
    if (!job.plan || (as === 'running' && this.entered.has(run))) return;
    await Promise.all(entriesOf(job, expiry).map((Item) => this.table.put({ Item })));
    if (this.entered.size >= MAX_REMEMBERED) this.entered.clear();
    this.entered.add(run);
  }

  /** The positions of the table's jobs that come before `next`, newest first, `pageSize` at a time. */
  async *positions(name: string, next: string, pageSize: number): AsyncIterable<string[]> {
    const pages = this.table.pages({
      KeyConditionExpression: 'pk = :table AND sk < :next',
      ExpressionAttributeValues: { ':table': { S: `table#${name}` }, ':next': { S: next } },
      ScanIndexForward: false,
      ConsistentRead: true,
      Limit: pageSize,
    });
    for await (const page of pages) yield page.map(({ sk }) => sk!.S!);
  }

  /** Enters the jobs of releases that kept no history. If it is cut short, the next call goes on from there. */
  async catchUp(): Promise<void> {
    const from = (await this.table.get(CAUGHT_UP))?.upTo?.S ?? '0';
    // Later jobs may not show in the index yet, so the mark never moves past this position.
    const settled = String(this.clock.now() - LISTING_DELAY_MS);
    const pages = this.table.pages({
      IndexName: 'byTime',
      KeyConditionExpression: '#group = :group AND #position > :from',
      ExpressionAttributeNames: { '#group': JOB_TABLE.indexes.byTime, '#position': JOB_TABLE.position },
      ExpressionAttributeValues: { ':group': { S: 'jobs' }, ':from': { S: from } },
      Limit: PAGE_SIZE,
    });
    for await (const page of pages) {
      const missing = page.filter((item) => !item[IN_HISTORY]).flatMap(entriesOfStored);
      // An entry that is there already is newer than the job as the index shows it.
      await mapInParallel(missing, (Item) =>
        this.table.put({ Item, ConditionExpression: 'attribute_not_exists(pk)' }),
      );
      const upTo = page.map((item) => item[JOB_TABLE.position]!.S!).findLast((one) => one < settled);
      if (upTo) await this.table.put({ Item: { ...CAUGHT_UP, upTo: { S: upTo } } });
    }
  }
}

function entriesOf(job: JobRecord, expiry: Item): Item[] {
  return tableNamesOf(job).map((name) => ({ ...key(`table#${name}`, positionOf(job)), ...expiry }));
}

function entriesOfStored(item: Item): Item[] {
  const expiry = item[JOB_TABLE.expiry];
  try {
    return entriesOf(
      openRecord<JobRecord>(item.record?.S ?? ''),
      expiry ? { [JOB_TABLE.expiry]: expiry } : {},
    );
  } catch (error) {
    // An unreadable job gets no entry. The list of all jobs warns of it.
    if (hasCode(error, 'InvalidFile', 'UnsupportedVersion')) return [];
    throw error;
  }
}
