/** Gives items new keys, each in one transaction: a put if the new key is free, and a delete on a condition. */
import { randomUUID } from 'node:crypto';
import {
  type CancellationReason,
  type TransactWriteItem,
  TransactWriteItemsCommand,
} from '@aws-sdk/client-dynamodb';
import type { Deadline } from '../../aws/retry/deadline';
import { faultKind, isNamed, statusOf } from '../../aws/retry/faults';
import { retrying } from '../../aws/retry/retry';
import { testOf } from '../../expressions/syntax/condition';
import { TRANSACTION_FACTOR } from '../../items/fit';
import { type Item, describeKey, itemSize, keyOf, writeUnits } from '../../items/item';
import { Rejection, messageOf } from '../../job/errors';
import type { KeyAttribute } from '../../job/table';
import type { Channel } from '../pacing/channel';
import type { TableHandle } from '../tables/describe-table';
import { EmptyReply } from '../transport/acknowledgement';
import { sendCall } from '../transport/send';
import { type ConditionalWrite, type Replies, expressionsOf } from './conditional-write';
import { itemRejected, refusal } from './refusal';

const FAILED = 'ConditionalCheckFailed';
/** The reasons for which an item is refused, as the errors of a single write. Any other reason is temporary. */
const REFUSALS = new Map([
  ['ValidationError', 'ValidationException'],
  ['ItemCollectionSizeLimitExceeded', 'ItemCollectionSizeLimitExceededException'],
]);

export function whyTaken(after: Item, keys: KeyAttribute[]): string {
  return `another item has the key ${describeKey(after, keys)}, to which it would move`;
}

/** Whether a move whose reply was lost has been made, given what its two keys hold now. */
export function hasMoved(from: Item | undefined, to: Item | undefined): boolean {
  return from === undefined && to !== undefined;
}

/** Which condition cancelled a transaction. Any other error is thrown, under the name that a single write's error would have. */
function failedCondition(error: unknown): 'changed' | 'taken' {
  if (!isNamed(error, 'TransactionCanceledException')) throw error;
  const { CancellationReasons: reasons = [] } = error as { CancellationReasons?: CancellationReason[] };
  const [put, removal] = reasons;
  // A changed item is reported first, since it may now move to another key, which may be free.
  if (removal?.Code === FAILED) return 'changed';
  if (put?.Code === FAILED) return 'taken';
  const refused = reasons.find(({ Code = '' }) => REFUSALS.has(Code));
  // A conflict with another write is met like a throttle: nothing was written, and going slower helps.
  const name = REFUSALS.get(refused?.Code ?? '') ?? 'ThrottlingException';
  throw Object.assign(new Error(refused?.Message ?? messageOf(error), { cause: error }), { name });
}

/** Moves each item from `key` to `after`, side by side, if its `condition` holds. A taken key is a rejection. */
export async function moveEach<Write extends ConditionalWrite>(
  channel: Channel,
  keys: KeyAttribute[],
  writes: Write[],
  replies: Replies<Write>,
): Promise<void> {
  const { table: TableName, subject } = channel;
  const ifFree = expressionsOf(undefined, testOf('attribute_not_exists', keys[0]!.name));
  const actionsOf = ({ key, after, condition }: Write): TransactWriteItem[] => [
    { Put: { TableName, Item: after, ...ifFree } },
    { Delete: { TableName, Key: keyOf(key, keys), ...expressionsOf(undefined, condition) } },
  ];
  const read = async (item: Item, deadline: Deadline): Promise<Item | undefined> => {
    const input = {
      TableName,
      Key: keyOf(item, keys),
      ConsistentRead: true,
      ReturnConsumedCapacity: 'TOTAL',
    } as const;
    return (await sendCall(channel, 'GetItem', input, deadline)).Item;
  };
  const isMoved = async ({ key, after }: Write, deadline: Deadline): Promise<boolean> =>
    hasMoved(await read(key, deadline), await read(after!, deadline));
  /** With the token of a try that was applied, DynamoDB answers a repeat with success, and does nothing. */
  const tokens = new Map<Write, string>();

  await channel.deliver(writes, {
    maxEntries: 1,
    measure: ({ after }) => ({ units: 2 * TRANSACTION_FACTOR * writeUnits(itemSize(after!)) }),
    async send(entries, deadline, repeated) {
      const write = entries[0]!;
      replies.sending?.(write);
      if (!repeated) tokens.set(write, randomUUID());
      const input = {
        TransactItems: actionsOf(write),
        ClientRequestToken: tokens.get(write),
        ReturnConsumedCapacity: 'INDEXES' as const,
      };
      const reply = await sendCall(channel, 'TransactWriteItems', input, deadline).catch(
        async (error: unknown) => {
          // An emulator may answer the repeat of a transaction that it has made with nothing.
          if (repeated && error instanceof EmptyReply && (await isMoved(write, deadline))) return undefined;
          return failedCondition(error);
        },
      );
      // A token lasts ten minutes, and not every emulator heeds it.
      const applied = typeof reply !== 'string' || (repeated && (await isMoved(write, deadline)));
      deadline.throwIfExpired();
      if (!applied && reply === 'taken')
        replies.rejected(write, itemRejected(write.key, keys, subject, whyTaken(write.after!, keys)));
      else replies.answered(write, applied);
      return { consumed: typeof reply === 'string' ? undefined : reply?.ConsumedCapacity?.[0] };
    },
    refused(write, cause) {
      const error = refusal(write.key, keys, subject, cause);
      return error instanceof Rejection ? replies.rejected(write, error) : error;
    },
    unanswered: (write) => replies.unanswered(write),
  });
}

/** Whether the endpoint has transactions. It asks with an empty one, which names no table, so it can write nothing and needs no permission. */
export function hasTransactions({ client, address, retry }: TableHandle): Promise<boolean> {
  const judge = (error: unknown): boolean => {
    if (isNamed(error, 'UnknownOperationException') || [404, 501].includes(statusOf(error))) return false;
    if (faultKind(error) !== 'lasting') throw error;
    return true;
  };
  return retrying(
    (options) =>
      client.send(new TransactWriteItemsCommand({ TransactItems: [] }), options).then(() => true, judge),
    { subject: `table "${address.name}"`, client },
    retry,
  );
}
