/** The calls of DynamoDB Streams, with retries. */
import {
  DescribeStreamCommand,
  type DynamoDBStreamsClient,
  GetRecordsCommand,
  GetShardIteratorCommand,
  type _Record,
} from '@aws-sdk/client-dynamodb-streams';
import { isNamed } from '../../aws/retry/faults';
import { type Callee, type RetryPolicy, type SendOptions, retrying } from '../../aws/retry/retry';
import { JobError, messageOf } from '../../job/errors';

export type StreamRecord = _Record;

export interface Shard {
  id: string;
  parent?: string;
}

export interface RecordPage {
  records: StreamRecord[];
  /** Absent once a closed shard has been read to its end. */
  next?: string;
}

export function recordsLost(table: string, why: string): JobError {
  return new JobError(
    'RecordsLost',
    `Changes to table "${table}" may be lost to this job: ${why}. The target cannot be trusted. Clear it, and start a new job.`,
  );
}

export class Stream {
  constructor(
    private readonly client: DynamoDBStreamsClient,
    private readonly arn: string,
    readonly table: string,
    private readonly retry: RetryPolicy,
  ) {}

  async list(): Promise<{ status?: string; shards: Shard[] }> {
    const shards: Shard[] = [];
    for (let ExclusiveStartShardId: string | undefined; ;) {
      const command = new DescribeStreamCommand({ StreamArn: this.arn, ExclusiveStartShardId });
      const { StreamStatus, Shards, LastEvaluatedShardId } = await this.call(async (options) =>
        required((await this.client.send(command, options)).StreamDescription),
      );
      for (const { ShardId, ParentShardId } of Shards ?? [])
        shards.push({ id: ShardId!, parent: ParentShardId });
      if (!LastEvaluatedShardId) return { status: StreamStatus, shards };
      ExclusiveStartShardId = LastEvaluatedShardId;
    }
  }

  /** From after that sequence number, or from the shard's start. */
  iterator(ShardId: string, after?: string): Promise<string> {
    const command = new GetShardIteratorCommand({
      StreamArn: this.arn,
      ShardId,
      ShardIteratorType: after ? 'AFTER_SEQUENCE_NUMBER' : 'TRIM_HORIZON',
      SequenceNumber: after,
    });
    return this.call(async (options) => required((await this.client.send(command, options)).ShardIterator));
  }

  /** Nothing, if a new iterator is needed. `atStart` says that no record of the shard has been read yet. */
  read(ShardIterator: string, Limit: number, atStart: boolean): Promise<RecordPage | undefined> {
    return this.call(async (options) => {
      try {
        const reply = await this.client.send(new GetRecordsCommand({ ShardIterator, Limit }), options);
        return { records: required(reply.Records), next: reply.NextShardIterator };
      } catch (error) {
        if (isNamed(error, 'ExpiredIteratorException')) return undefined;
        // DynamoDB Local says this of an empty shard's iterator, once the shard has its first record.
        if (atStart && this.arn.includes(':ddblocal:') && isNamed(error, 'TrimmedDataAccessException'))
          return undefined;
        throw error;
      }
    });
  }

  private call<Output>(send: (options: SendOptions) => Promise<Output>): Promise<Output> {
    const callee = { client: this.client, subject: `the stream of table "${this.table}"` } satisfies Callee;
    const explained = (options: SendOptions): Promise<Output> =>
      send(options).catch((error: unknown) => {
        if (!isNamed(error, 'TrimmedDataAccessException', 'ResourceNotFoundException')) throw error;
        throw recordsLost(this.table, `unread records of its stream are gone (${messageOf(error)})`);
      });
    return retrying(explained, callee, this.retry);
  }
}

/** An empty or foreign reply must not pass for the end of a shard, or of a listing. */
function required<Field>(field: Field | undefined): Field {
  if (field === undefined) throw new SyntaxError('the reply is not that of a stream');
  return field;
}
