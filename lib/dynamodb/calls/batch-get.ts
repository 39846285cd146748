import { type Item, keyId, keyOf } from '../../items/item';
import type { KeyAttribute } from '../../job/table';
import type { Channel } from '../pacing/channel';
import { sendCall } from '../transport/send';
import { refusal } from './refusal';

const MAX_BATCH_GETS = 100;

/** Fetches the items that have the keys of `wanted`. The result is by `keyId`, and lacks the absent ones. */
export async function getBatches(
  channel: Channel,
  keys: KeyAttribute[],
  wanted: Item[],
  consistent: boolean,
): Promise<Map<string, Item>> {
  const found = new Map<string, Item>();
  const distinct = new Map(wanted.map((item) => [keyId(item, keys), keyOf(item, keys)]));

  await channel.deliver([...distinct], {
    maxEntries: MAX_BATCH_GETS,
    measure: () => ({ units: consistent ? 1 : 0.5 }),
    async send(entries, deadline) {
      const reply = await sendCall(
        channel,
        'BatchGetItem',
        {
          RequestItems: {
            [channel.table]: { Keys: entries.map(([, key]) => key), ConsistentRead: consistent },
          },
          ReturnConsumedCapacity: 'TOTAL',
        },
        deadline,
      );
      // An empty or foreign reply has no items either, and must not pass for their absence.
      if (!reply.Responses && !reply.UnprocessedKeys)
        throw new SyntaxError('the reply is not a batch of items');
      for (const item of Object.values(reply.Responses ?? {}).flat()) found.set(keyId(item, keys), item);
      const returned = Object.values(reply.UnprocessedKeys ?? {}).flatMap(({ Keys = [] }) => Keys);
      const left = new Set(returned.map((key) => keyId(key, keys)));
      return { unprocessed: entries.filter(([id]) => left.has(id)), consumed: reply.ConsumedCapacity?.[0] };
    },
    refused: ([, key], error) => refusal(key, keys, channel.subject, error),
  });
  return found;
}
