/** The calls to the stack's job table, each with its retries. */
import {
  type DynamoDBClient,
  GetItemCommand,
  PutItemCommand,
  type PutItemCommandInput,
  QueryCommand,
  type QueryCommandInput,
  UpdateItemCommand,
  type UpdateItemCommandInput,
} from '@aws-sdk/client-dynamodb';
import pMap from 'p-map';
import { isNamed } from '../aws/retry/faults';
import { type RetryPolicy, type SendOptions, briefly, retrying } from '../aws/retry/retry';
import { EmptyReply, refuseEmptyReply } from '../dynamodb/transport/acknowledgement';
import type { Action } from '../dynamodb/transport/calls';
import type { Item } from '../items/item';

const PARALLEL_CALLS = 32;
/** Without this, the reply to a write would be empty, and could not be told from a broken one. */
const WITH_CAPACITY = { ReturnConsumedCapacity: 'TOTAL' } as const;

export function key(pk: string, sk: string): Item {
  return { pk: { S: pk }, sk: { S: sk } };
}

/** Calls `action` for each value, a few at a time. */
export function mapInParallel<Value, Result>(
  values: Value[],
  action: (value: Value) => Promise<Result>,
): Promise<Result[]> {
  return pMap(values, action, { concurrency: PARALLEL_CALLS });
}

export class JobTable {
  constructor(
    private readonly client: DynamoDBClient,
    private readonly name: string,
    private readonly retry: RetryPolicy,
  ) {}

  async get(Key: Item): Promise<Item | undefined> {
    const input = { TableName: this.name, Key, ConsistentRead: true, ...WITH_CAPACITY };
    const { Item } = await this.call('GetItem', (options) =>
      this.client.send(new GetItemCommand(input), options),
    );
    return Item;
  }

  /** Returns false if its condition failed. */
  async put(put: Omit<PutItemCommandInput, 'TableName'>): Promise<boolean> {
    const input = { ...put, TableName: this.name, ...WITH_CAPACITY };
    const reply = await this.conditionally('PutItem', (options) =>
      this.client.send(new PutItemCommand(input), options),
    );
    return reply !== undefined;
  }

  /** Returns the item as it then is, or nothing if the condition failed. */
  async update(update: Omit<UpdateItemCommandInput, 'TableName'>): Promise<Item | undefined> {
    const input: UpdateItemCommandInput = {
      ...update,
      TableName: this.name,
      ReturnValues: 'ALL_NEW',
      ...WITH_CAPACITY,
    };
    const reply = await this.conditionally('UpdateItem', (options) =>
      this.client.send(new UpdateItemCommand(input), options),
    );
    return reply?.Attributes;
  }

  async *pages(query: Omit<QueryCommandInput, 'TableName'>): AsyncIterable<Item[]> {
    let ExclusiveStartKey: Item | undefined;
    do {
      const input: QueryCommandInput = {
        ...query,
        TableName: this.name,
        ExclusiveStartKey,
        ...WITH_CAPACITY,
      };
      const page = await this.call('Query', async (options) => {
        const reply = await this.client.send(new QueryCommand(input), options);
        if (reply.Count === undefined) throw new EmptyReply('the reply is not a page of items');
        return reply;
      });
      yield page.Items ?? [];
      ExclusiveStartKey = page.LastEvaluatedKey;
    } while (ExclusiveStartKey);
  }

  private conditionally<Output extends object>(
    action: Action,
    send: (options: SendOptions) => Promise<Output>,
  ): Promise<Output | undefined> {
    return this.call(action, send).catch((error: unknown) => {
      if (!isNamed(error, 'ConditionalCheckFailedException')) throw error;
      return undefined;
    });
  }

  private call<Output extends object>(
    action: Action,
    send: (options: SendOptions) => Promise<Output>,
  ): Promise<Output> {
    const brief = briefly(this.retry);
    return retrying(
      async (options) => {
        const reply = await send(options);
        refuseEmptyReply(this.client, action, reply);
        return reply;
      },
      { client: this.client, subject: 'the job table' },
      { ...brief, outageMs: brief.stallMs },
    );
  }
}
