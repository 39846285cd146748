import type { ConsumedCapacity } from '@aws-sdk/client-dynamodb';
import type { Deadline } from '../../aws/retry/deadline';
import { isNamed } from '../../aws/retry/faults';
import { type Condition, conditionPieces } from '../../expressions/syntax/condition';
import { Placeholders } from '../../expressions/syntax/placeholders';
import { type Action, updatePieces } from '../../expressions/syntax/update';
import { type Item, itemSize, keyOf, writeUnits } from '../../items/item';
import { Rejection } from '../../job/errors';
import type { KeyAttribute } from '../../job/table';
import type { Channel } from '../pacing/channel';
import { sendCall } from '../transport/send';
import { type Setbacks, refusal } from './refusal';

/** An update if it has `update`, else a put if it has `after`, else a delete. */
export interface ConditionalWrite {
  /** Any item with the key. */
  key: Item;
  after?: Item;
  update?: Action[];
  condition?: Condition;
}

export interface Replies<Write> extends Setbacks<Write> {
  /** `old` is the item that the write replaced, if it was asked for and the reply arrived. */
  answered(write: Write, applied: boolean, old?: Item): void;
  /**
   * A write whose reply was lost fails its own condition when it is sent again. Given the item as
   * it is now, this says whether that is what happened.
   */
  landed(write: Write, current: Item | undefined): boolean;
  wantsOld?: boolean;
}

type Expressions = { UpdateExpression?: string; ConditionExpression?: string } & ReturnType<
  Placeholders['input']
>;

export function expressionsOf(update?: Action[], condition?: Condition): Expressions {
  const placeholders = new Placeholders();
  return {
    UpdateExpression: update?.length ? placeholders.render(updatePieces(update)) : undefined,
    ConditionExpression: condition && placeholders.render(conditionPieces(condition)),
    ...placeholders.input(),
  };
}

/** Sends each write on its own, side by side. Their keys must differ. */
export async function writeEach<Write extends ConditionalWrite>(
  channel: Channel,
  keys: KeyAttribute[],
  writes: Write[],
  replies: Replies<Write>,
): Promise<void> {
  const { table: TableName } = channel;
  let last: (Pick<Write, 'update' | 'condition'> & { expressions: Expressions }) | undefined;
  const send = (
    { key, after, update, condition }: Write,
    deadline: Deadline,
  ): Promise<{ ConsumedCapacity?: ConsumedCapacity; Attributes?: Item }> => {
    // The writes of a page often share their expressions.
    if (!last || last.update !== update || last.condition !== condition)
      last = { update, condition, expressions: expressionsOf(update, condition) };
    const input = {
      TableName,
      ReturnConsumedCapacity: 'INDEXES',
      ReturnValues: replies.wantsOld && !update ? 'ALL_OLD' : undefined,
      ...last.expressions,
    } as const;
    const Key = keyOf(key, keys);
    if (update) return sendCall(channel, 'UpdateItem', { Key, ...input }, deadline);
    if (after) return sendCall(channel, 'PutItem', { Item: after, ...input }, deadline);
    return sendCall(channel, 'DeleteItem', { Key, ...input }, deadline);
  };

  await channel.deliver(writes, {
    maxEntries: 1,
    measure: ({ key, after = key }) => ({ units: writeUnits(itemSize(after)) }),
    async send(entries, deadline, repeated) {
      const write = entries[0]!;
      replies.sending?.(write);
      const reply = await send(write, deadline).catch((error: unknown) => {
        if (!isNamed(error, 'ConditionalCheckFailedException')) throw error;
      });
      let applied = Boolean(reply);
      if (!applied && repeated) {
        const current = await sendCall(
          channel,
          'GetItem',
          { TableName, Key: keyOf(write.key, keys), ConsistentRead: true, ReturnConsumedCapacity: 'TOTAL' },
          deadline,
        );
        applied = replies.landed(write, current.Item);
      }
      deadline.throwIfExpired();
      replies.answered(write, applied, reply?.Attributes);
      return { consumed: reply?.ConsumedCapacity };
    },
    refused(write, cause) {
      const error = refusal(write.key, keys, channel.subject, cause);
      return error instanceof Rejection ? replies.rejected(write, error) : error;
    },
    unanswered: (write) => replies.unanswered(write),
  });
}
