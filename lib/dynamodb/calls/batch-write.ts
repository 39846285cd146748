import type { WriteRequest } from '@aws-sdk/client-dynamodb';
import { type Item, itemSize, keyId, writeUnits } from '../../items/item';
import { lazyStateOf } from '../../items/lazy-item';
import { toTypedJson } from '../../items/typed-json';
import { Rejection } from '../../job/errors';
import type { KeyAttribute } from '../../job/table';
import type { Channel } from '../pacing/channel';
import { sendCall } from '../transport/send';
import { type Setbacks, refusal } from './refusal';

export const MAX_BATCH_WRITES = 25;
/** DynamoDB takes 16 MB on the wire. */
const MAX_BATCH_BYTES = 15_000_000;
/** An upper bound on the bytes of JSON for each byte of an item's size. */
const MAX_JSON_INFLATION = 70;
/** However much JSON inflates them, 25 items of this size fit in a batch, so they need no measuring. */
const SMALL_ITEM_BYTES = 8000;

/** A whole item to put, or the key of one to delete. */
export type Write = { put: Item; delete?: undefined } | { delete: Item; put?: undefined };

/**
 * Applies writes in batches, side by side. Of several writes to one key only the last is sent,
 * since a repeated key sinks a batch; the earlier ones are acknowledged along with it.
 */
export async function writeBatches<W extends Write>(
  channel: Channel,
  keys: KeyAttribute[],
  writes: W[],
  onAcknowledged: (write: W) => void,
  setbacks?: Setbacks<W>,
): Promise<void> {
  const itemOf = (write: Write): Item => write.put ?? write.delete;
  const byKey = new Map<string, { id: string; last: W; all: W[] }>();
  for (const write of writes) {
    const id = keyId(itemOf(write), keys);
    const all = byKey.get(id)?.all ?? [];
    all.push(write);
    byKey.set(id, { id, last: write, all });
  }

  await channel.deliver([...byKey.values()], {
    maxEntries: MAX_BATCH_WRITES,
    maxBytes: MAX_BATCH_BYTES,
    measure({ last: { put } }) {
      const lazy = lazyStateOf(put);
      // A character of JavaScript takes at most 3 bytes of UTF-8.
      if (lazy) return { units: writeUnits(lazy.size), bytes: 3 * lazy.json.length };
      const size = put ? itemSize(put) : 0;
      const bytes =
        put && size > SMALL_ITEM_BYTES ? Buffer.byteLength(toTypedJson(put)) : size * MAX_JSON_INFLATION;
      return { units: writeUnits(size), bytes };
    },
    async send(entries, deadline) {
      for (const { last } of entries) setbacks?.sending?.(last);
      const requests = entries.map(({ last }): WriteRequest =>
        last.put ? { PutRequest: { Item: last.put } } : { DeleteRequest: { Key: last.delete } },
      );
      const reply = await sendCall(
        channel,
        'BatchWriteItem',
        {
          RequestItems: { [channel.table]: requests },
          ReturnConsumedCapacity: 'INDEXES',
        },
        deadline,
      );
      // An empty or foreign reply leaves nothing unprocessed either, and must not pass for an acknowledgement.
      if (!reply.UnprocessedItems && !reply.ConsumedCapacity)
        throw new SyntaxError('the reply is not that of a batch of writes');
      // A table that was named by ARN may come back by name, so the reply's own table names are not used.
      const returned = Object.values(reply.UnprocessedItems ?? {}).flat();
      const left = new Set(
        returned.map((request) => keyId(request.PutRequest?.Item ?? request.DeleteRequest?.Key ?? {}, keys)),
      );
      const unprocessed = entries.filter(({ id }) => left.has(id));
      if (unprocessed.length !== returned.length)
        throw new Error('DynamoDB returned an unprocessed write that was not in the batch');
      deadline.throwIfExpired();
      for (const { id, all } of entries) if (!left.has(id)) all.forEach((write) => onAcknowledged(write));
      return { unprocessed, consumed: reply.ConsumedCapacity?.[0] };
    },
    refused({ last }, cause) {
      const error = refusal(itemOf(last), keys, channel.subject, cause);
      return setbacks && error instanceof Rejection ? setbacks.rejected(last, error) : error;
    },
    unanswered: ({ last }) => setbacks?.unanswered(last),
  });
}
