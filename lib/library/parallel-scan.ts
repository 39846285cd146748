import type { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { checkAgainstTable } from '../checks/expressions';
import { estimateSize } from '../dynamodb/calls/estimate-size';
import { MAX_PAGE_ITEMS, scanPages, spreadOrder } from '../dynamodb/calls/scan';
import { PARTITION, chooseLayout } from '../engine/layout';
import { isSelected } from '../expressions/evaluate/uncomputable';
import { allOf } from '../expressions/syntax/condition';
import type { Item } from '../items/item';
import { parseRequest } from '../job/parse-request';
import type { AnyRequest, RequestOf } from '../job/request';
import { selectionOf } from '../read/options';
import { planRead } from '../read/read-plan';
import { openTable } from './open-table';
import { collect } from './outbox';

export interface ParallelScanOptions extends Pick<
  RequestOf<'count'>,
  'where' | 'index' | 'segments' | 'concurrency' | 'consistentRead'
> {
  signal?: AbortSignal;
}

/** Yields every matching item of a table, in no particular order. It reads only as fast as you iterate. */
export function parallelScan(
  client: DynamoDBClient,
  name: string,
  { signal, ...fields }: ParallelScanOptions = {},
): AsyncGenerator<Item, void> {
  return collect<Item>(signal, async (outbox) => {
    const request: AnyRequest = parseRequest({ operation: 'count', table: name, ...fields });
    const { table, channel } = await openTable(client, name, outbox.signal);
    const asked = { request, createdAt: new Date().toISOString() };
    const { input, kept } = planRead(selectionOf(asked, table));
    const rest = allOf(...kept);
    const size = await estimateSize(channel(PARTITION.read), table);
    if (request.where) await checkAgainstTable(channel(PARTITION.read), asked, table, size);
    const { total, concurrency } = chooseLayout(request, { table, size }, { inProcess: true });
    const parts = input.KeyConditionExpression
      ? [{}]
      : spreadOrder(total).map((Segment) => ({ Segment, TotalSegments: total }));

    const queue = parts.values();
    const worker = async (): Promise<void> => {
      for (const part of queue) {
        const pages = scanPages(
          channel(PARTITION.read / concurrency),
          { ...input, ...part },
          { bytesPerItem: size.bytesPerItem, pageSize: () => MAX_PAGE_ITEMS },
        );
        for await (const { items } of pages) {
          for (const item of items) if (isSelected(rest, item, table)) outbox.put(item);
          await outbox.room();
        }
      }
    };
    for (let started = 0; started < Math.min(concurrency, parts.length); started++) outbox.spawn(worker);
  });
}
