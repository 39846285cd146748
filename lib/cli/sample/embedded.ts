import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import dynalite from 'dynalite';
import { ownServers } from '../../aws/network/route';
import { WORKING } from '../../aws/retry/retry';
import { createTable } from '../../dynamodb/definition/create';
import { isReady } from '../../dynamodb/definition/shape';
import { findTable } from '../../dynamodb/tables/describe-table';
import { batchWrite } from '../../library/batches';
import { LocalEngine } from '../../runners/local-engine';
import { SAMPLE_CREDENTIALS, SAMPLE_REGION, sampleEngine } from '../session/sample-link';
import { SAMPLE_TABLES, sampleItems, sampleTable } from './sample';

export interface Embedded {
  engine: LocalEngine;
  client: DynamoDBClient;
  endpoint: string;
  /** Where its jobs are kept. */
  home: string;
  items: number;
}

/** Runs `action` beside an in-memory DynamoDB with the sample tables. Its jobs vanish along with it. */
export async function withEmbedded<Value>(
  action: (embedded: Embedded) => Promise<Value>,
  transforms?: Record<string, string>,
): Promise<Value> {
  const server = dynalite({ createTableMs: 0, deleteTableMs: 0 });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const connection = {
    endpoint: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    region: SAMPLE_REGION,
  };
  ownServers.add(connection.endpoint);
  const client = new DynamoDBClient({
    ...connection,
    credentials: { ...SAMPLE_CREDENTIALS },
  });
  const home = await mkdtemp(join(tmpdir(), 'dynabulk-'));
  const engine = new LocalEngine({ ...sampleEngine(home, connection.endpoint), client, transforms });
  try {
    for (const name of Object.values(SAMPLE_TABLES)) {
      const handle = { client, address: { name }, retry: WORKING };
      await createTable(handle, { shape: sampleTable(name), settings: {} });
      while (!isReady((await findTable(handle)) ?? {})) await WORKING.clock.sleep(5);
    }
    let items = 0;
    for await (const { put } of batchWrite(
      client,
      [...sampleItems()].map((put) => ({ table: SAMPLE_TABLES.full, put })),
    ))
      items += Number(Boolean(put));
    return await action({ engine, client, endpoint: connection.endpoint, home, items });
  } finally {
    await engine.close();
    client.destroy();
    ownServers.delete(connection.endpoint);
    server.closeAllConnections();
    await new Promise((resolve) => server.close(resolve));
    await rm(home, { recursive: true, force: true });
  }
}
