import { systemClock } from '../../../../lib/aws/retry/clock';
import type { Stream } from '../../../../lib/dynamodb/calls/stream';
import { StreamReader } from '../../../../lib/operations/copy/live/reader';

test('a round takes records from each shard in turn, so that writes spread over the partitions', async () => {
  const shards: Record<string, string[]> = { a: ['a1', 'a2', 'a3'], b: ['b1'], c: [], d: ['d1', 'd2'] };
  const stream: Pick<Stream, 'list' | 'iterator' | 'read'> = {
    list: async () => ({ status: 'ENABLED', shards: Object.keys(shards).map((id) => ({ id })) }),
    iterator: async (id) => id,
    read: async (id) => ({
      records: shards[id]!.map((SequenceNumber) => ({
        dynamodb: { SequenceNumber, ApproximateCreationDateTime: new Date() },
      })),
    }),
  };

  const read = [];
  const reader = new StreamReader(stream as Stream, systemClock);
  for await (const records of reader.round({ limit: 100, thorough: false })) read.push(...records);

  expect(read.map(({ dynamodb }) => dynamodb!.SequenceNumber)).toEqual(['a1', 'b1', 'd1', 'a2', 'd2', 'a3']);
});
