import { randomUUID } from 'node:crypto';
import type { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import type { RetryPolicy } from '../aws/retry/retry';
import type { Item } from '../items/item';
import type { ListQuery } from '../job/job';
import { openRecord } from '../job/open-record';
import type { JobRecord, SegmentId, SegmentRecord, Stored } from '../job/record';
import { DynamoDbHistory, IN_HISTORY } from './dynamodb-history';
import { type JobStore, type Ledger, idIn, positionOf } from './job-store';
import { JobTable, key, mapInParallel } from './job-table';
import { LargeOutput, detachedNames } from './large-output';
import { Listing, type RecordPage } from './listing';
import { JOB_TABLE } from './table-schema';

const DAY_SECONDS = 86_400;
/** The longest that an execution can run. A running job's record must not expire under it. */
const MAX_RUN_DAYS = 366;
/** It sorts after every position. */
const NEWEST = '~';

/** Jobs in the stack's table. Each record is JSON in one attribute, beside its keys. */
export class DynamoDbStore implements JobStore, Ledger {
  readonly ledger: Ledger = this;
  private readonly table: JobTable;
  private readonly history: DynamoDbHistory;
  private readonly largeOutput = new LargeOutput({
    put: async (name, json) => {
      await this.table.put({ Item: { ...outputKey(name), record: { S: json }, ...this.expiry(1) } });
    },
    get: async (name) => (await this.table.get(outputKey(name)))?.record?.S,
  });

  constructor(
    client: DynamoDBClient,
    tableName: string,
    readonly retentionDays: number,
    private readonly retry: RetryPolicy,
  ) {
    this.table = new JobTable(client, tableName, retry);
    this.history = new DynamoDbHistory(this.table, retry.clock);
  }

  getJob(id: string): Promise<JobRecord | undefined> {
    return this.get(key(id, 'job'));
  }

  async saveJob(job: JobRecord): Promise<boolean> {
    const expiry = this.expiry(job.status === 'running' ? MAX_RUN_DAYS : 0);
    // The job may go on if this save fails, so its entry gets the shorter life only afterwards.
    await this.history.enter(job, 'running', this.expiry(MAX_RUN_DAYS));
    const saved = await this.save(job, {
      ...key(job.id, 'job'),
      [JOB_TABLE.position]: { S: positionOf(job) },
      [JOB_TABLE.indexes.byTime]: { S: 'jobs' },
      [JOB_TABLE.indexes.byStatus]: { S: job.status },
      [IN_HISTORY]: { BOOL: true },
      ...expiry,
    });
    if (saved && job.status !== 'running') {
      // If this fails, the entry only outlives its job.
      await this.history.enter(job, 'ended', expiry).catch(() => undefined);
    }
    return saved;
  }

  async listJobs(query: ListQuery): Promise<RecordPage> {
    const listing = new Listing(query);
    if (query.table === undefined) await this.listAll(query, listing);
    else await this.listOfTable(query, listing);
    return listing.page();
  }

  async getSegment(id: SegmentId): Promise<SegmentRecord | undefined> {
    const segment = await this.get<SegmentRecord>(segmentKey(id));
    if (!segment) return undefined;
    const [whole] = await this.withOutput([segment]);
    return whole;
  }

  async saveSegment(segment: SegmentRecord): Promise<boolean> {
    return this.save(await this.largeOutput.detach(segment), { ...segmentKey(segment), ...this.expiry() });
  }

  withOutput(segments: SegmentRecord[]): Promise<SegmentRecord[]> {
    return this.largeOutput.attach(segments);
  }

  async listSegments(jobId: string, passNumber: number): Promise<SegmentRecord[]> {
    const segments: SegmentRecord[] = [];
    for await (const page of this.checkpointPages(jobId, `segment#${passNumber}#`))
      segments.push(...page.map(recordIn<SegmentRecord>));
    return segments;
  }

  /** Gives a new expiry to the job's checkpoints that were last saved before a time, until `signal` aborts. */
  async renewCheckpoints(jobId: string, savedBefore: number, signal: AbortSignal): Promise<void> {
    const due = savedBefore / 1000 + this.retentionDays * DAY_SECONDS;
    const renew = (Key: Item, extraDays: number): Promise<unknown> =>
      this.table.update({
        Key,
        UpdateExpression: `SET ${JOB_TABLE.expiry} = :expiry`,
        ConditionExpression: 'attribute_exists(pk)',
        ExpressionAttributeValues: { ':expiry': this.expiry(extraDays)[JOB_TABLE.expiry]! },
      });
    for await (const page of this.checkpointPages(jobId, 'segment#')) {
      const old = page.filter((item) => Number(item[JOB_TABLE.expiry]?.N) < due);
      await mapInParallel(old, async (item) => {
        if (signal.aborted) return;
        for (const name of detachedNames(recordIn(item))) await renew(outputKey(name), 1);
        await renew({ pk: item.pk!, sk: item.sk! }, 0);
      });
      if (signal.aborted) return;
    }
  }

  async reserve(name: string, milliseconds: number, earliest: number): Promise<number> {
    const values = { ':amount': { N: milliseconds.toFixed(6) }, ':earliest': { N: earliest.toFixed(6) } };
    for (;;) {
      // The timeline either reaches `earliest` already, or starts anew there. If neither holds, another worker came between.
      let end = await this.updateCounter(name, 'amount + :amount', values, 'amount >= :earliest');
      end ??= await this.updateCounter(
        name,
        ':earliest + :amount',
        values,
        'attribute_not_exists(amount) OR amount < :earliest',
      );
      if (end !== undefined) return end - milliseconds;
    }
  }

  async add(name: string, amount: number): Promise<number> {
    const values = { ':amount': { N: amount.toFixed(12) }, ':zero': { N: '0' } };
    const sum = await this.updateCounter(name, 'if_not_exists(amount, :zero) + :amount', values);
    return sum!;
  }

  /** Takes a worker's slot until a time, unless another holds it. */
  holdSlot(slot: number, holder: string, until: number): Promise<boolean> {
    return this.table.put({
      Item: {
        ...key(`slot#${slot}`, 'slot'),
        holder: { S: holder },
        heldUntil: { N: until.toFixed() },
        ...this.expiry(),
      },
      ConditionExpression: 'attribute_not_exists(pk) OR heldUntil < :now OR holder = :holder',
      ExpressionAttributeValues: {
        ':now': { N: String(this.retry.clock.now()) },
        ':holder': { S: holder },
      },
    });
  }

  /** A record that never expires, for what must be remembered after its job is gone. */
  getLasting<Record extends Stored>(name: string): Promise<Record | undefined> {
    return this.get(key(`lasting#${name}`, 'record'));
  }

  saveLasting(name: string, record: Stored): Promise<boolean> {
    return this.save(record, key(`lasting#${name}`, 'record'));
  }

  private async listAll({ status, limit, next = NEWEST }: ListQuery, listing: Listing): Promise<void> {
    const IndexName = status ? 'byStatus' : 'byTime';
    const pages = this.table.pages({
      IndexName,
      KeyConditionExpression: '#group = :group AND #position < :next',
      ExpressionAttributeNames: { '#group': JOB_TABLE.indexes[IndexName], '#position': JOB_TABLE.position },
      ExpressionAttributeValues: { ':group': { S: status ?? 'jobs' }, ':next': { S: next } },
      ScanIndexForward: false,
      Limit: limit + 1,
    });
    for await (const page of pages) {
      for (const item of page) listing.offer(item[JOB_TABLE.position]!.S!, () => recordIn(item));
      if (listing.isFull()) return;
    }
  }

  private async listOfTable({ limit, next }: ListQuery, listing: Listing): Promise<void> {
    if (!next) await this.history.catchUp();
    for await (const positions of this.history.positions(listing.tableName!, next ?? NEWEST, limit + 1)) {
      const items = await mapInParallel(positions, (position) => this.table.get(key(idIn(position), 'job')));
      for (const [index, item] of items.entries())
        listing.offer(positions[index]!, () => item && recordIn(item));
      if (listing.isFull()) return;
    }
  }

  private checkpointPages(jobId: string, prefix: string): AsyncIterable<Item[]> {
    return this.table.pages({
      KeyConditionExpression: 'pk = :job AND begins_with(sk, :pass)',
      ExpressionAttributeValues: { ':job': { S: jobId }, ':pass': { S: prefix } },
      ConsistentRead: true,
    });
  }

  /** A lost reply makes a counter count twice, which errs on the side of spending less. */
  private async updateCounter(
    name: string,
    value: string,
    values: Item,
    ConditionExpression?: string,
  ): Promise<number | undefined> {
    const counter = await this.table.update({
      Key: key(`ledger#${name}`, 'counter'),
      UpdateExpression: `SET amount = ${value}, ${JOB_TABLE.expiry} = :expiry`,
      ConditionExpression,
      ExpressionAttributeValues: { ...values, ':expiry': this.expiry(MAX_RUN_DAYS)[JOB_TABLE.expiry]! },
    });
    return counter && Number(counter.amount?.N);
  }

  private async get<Record extends Stored>(Key: Item): Promise<Record | undefined> {
    const item = await this.table.get(Key);
    return item && recordIn<Record>(item);
  }

  private save(record: Stored, attributes: Item): Promise<boolean> {
    // The stamp lets a save whose reply was lost recognise itself when it is sent again.
    const stamp = { S: randomUUID() };
    const first = record.revision === 1;
    return this.table.put({
      Item: {
        ...attributes,
        record: { S: JSON.stringify(record) },
        revision: { N: String(record.revision) },
        stamp,
      },
      ConditionExpression: `${first ? 'attribute_not_exists(pk)' : 'revision = :previous'} OR stamp = :stamp`,
      ExpressionAttributeValues: {
        ':stamp': stamp,
        ...(!first && { ':previous': { N: String(record.revision - 1) } }),
      },
    });
  }

  private expiry(extraDays = 0): Item {
    const at = Math.ceil(this.retry.clock.now() / 1000) + (this.retentionDays + extraDays) * DAY_SECONDS;
    return { [JOB_TABLE.expiry]: { N: String(at) } };
  }
}

function recordIn<Record extends Stored>(item: Item): Record {
  return openRecord<Record>(item.record?.S ?? '', `The record "${item.pk?.S}" in the job table`);
}

function outputKey(name: string): Item {
  return key(`output#${name}`, 'output');
}

function segmentKey({ jobId, passNumber, index }: SegmentId): Item {
  return key(jobId, `segment#${passNumber}#${index}`);
}
