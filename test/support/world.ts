import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import {
  BatchWriteItemCommand,
  CreateTableCommand,
  DynamoDBClient,
  paginateScan,
  waitUntilTableExists,
} from '@aws-sdk/client-dynamodb';
import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3';
import dynalite from 'dynalite';
import { WORKING } from '../../lib/aws/retry/retry';
import { parseRequest } from '../../lib/job/parse-request';
import { LocalEngine } from '../../lib/runners/local-engine';
import { listen, startProxy } from './proxy';
import { startStreams } from './streams';
import { transactions as standInTransactions } from './transactions';

export const uniqueName = (prefix = 'table') => `${prefix}-${randomBytes(4).toString('hex')}`;

/** Tests that need what only Amazon's engine has. */
export const onDynamoDbLocal = Boolean(process.env.TEST_DYNAMODB_LOCAL);

export const QUICK = { heartbeatMs: 50, retry: WORKING };

export const numbered = (count, more = () => ({})) =>
  Array.from({ length: count }, (_, n) => ({ pk: { S: `item#${n}` }, n: { N: String(n) }, ...more(n) }));

/** Items in a form that `toEqual` can compare, whatever the order of items, attributes and set members. */
export function comparable(items) {
  const plain = (value) => {
    if (ArrayBuffer.isView(value)) return `bytes ${Buffer.from(value).toString('hex')}`;
    if (Array.isArray(value)) return value.map(plain);
    if (typeof value !== 'object') return value;
    return Object.keys(value)
      .sort()
      .map((name) => [
        name,
        /^[SNB]S$/.test(name) && Array.isArray(value[name]) ? plain(value[name]).sort() : plain(value[name]),
      ]);
  };
  return items.map((item) => JSON.stringify(plain(item))).sort();
}

/** `keys` and each of `indexes` are `{ name: type }`, partition key first. */
export async function createTable(
  client,
  { name = uniqueName(), keys = { pk: 'S' }, indexes = {}, items = [], ...more } = {},
) {
  const schema = (attributes) =>
    Object.keys(attributes).map((AttributeName, n) => ({
      AttributeName,
      KeyType: n === 0 ? 'HASH' : 'RANGE',
    }));
  const globals = Object.entries(indexes).map(([IndexName, attributes]) => ({
    IndexName,
    KeySchema: schema(attributes),
    Projection: { ProjectionType: 'ALL' },
  }));
  await client.send(
    new CreateTableCommand({
      TableName: name,
      BillingMode: 'PAY_PER_REQUEST',
      KeySchema: schema(keys),
      AttributeDefinitions: Object.entries(Object.assign({}, keys, ...Object.values(indexes))).map(
        ([AttributeName, AttributeType]) => ({ AttributeName, AttributeType }),
      ),
      GlobalSecondaryIndexes: globals.length > 0 ? globals : undefined,
      ...more,
    }),
  );
  await waitUntilTableExists({ client, minDelay: 0.005, maxWaitTime: 120 }, { TableName: name });
  await putAll(client, name, items);
  return name;
}

export async function putAll(client, name, items) {
  for (let start = 0; start < items.length; start += 25) {
    await client.send(
      new BatchWriteItemCommand({
        RequestItems: { [name]: items.slice(start, start + 25).map((Item) => ({ PutRequest: { Item } })) },
      }),
    );
  }
}

export async function scanAll(client, TableName) {
  const items = [];
  for await (const page of paginateScan({ client }, { TableName, ConsistentRead: true }))
    items.push(...page.Items);
  return items;
}

export async function until(holds) {
  for (
    const startedAt = Date.now();
    Date.now() - startedAt < 60_000;
    await new Promise((resolve) => setTimeout(resolve, 10))
  ) {
    const value = await holds();
    if (value) return value;
  }
  throw new Error(`It never came true that ${holds}`);
}

export const startDynalite = () =>
  listen(Object.assign(dynalite({ createTableMs: 0, deleteTableMs: 0 }), { keepAliveTimeout: 600_000 }));

/** A running DynamoDB, and if asked S3, behind a proxy. `world.client` goes around the proxy. With `transactions` or `streams` (true, or options), the proxy makes them where the server cannot. */
export function useWorld({ s3 = false, transactions = false, streams = false } = {}) {
  const world = {
    /** `stream` is a view type. */
    async table({ stream, ...options } = {}) {
      if (stream && !world.streams)
        options.StreamSpecification = { StreamEnabled: true, StreamViewType: stream };
      const name = await createTable(world.client, options);
      if (stream) await world.streams?.enable(name, stream);
      return name;
    },
    put: (name, items) => putAll(world.client, name, items),
    items: (name) => scanAll(world.client, name),
    expectItems: async (name, expected) =>
      expect(comparable(await world.items(name))).toEqual(comparable(expected)),
    path: (name) => join(world.folder, name),
    file(name, content) {
      const path = world.path(`${uniqueName('in')}-${name}`);
      writeFileSync(path, content);
      return path;
    },
    async bucket() {
      const Bucket = uniqueName('bucket');
      await world.s3.send(new CreateBucketCommand({ Bucket }));
      return Bucket;
    },
    newEngine(overrides = {}) {
      const engine = new LocalEngine({ home: world.home, overrides: { ...QUICK, ...overrides } });
      closers.push(() => engine.close());
      return engine;
    },
    start: async (request, engine = world.engine) =>
      engine.jobs.start(parseRequest(request), { startedBy: 'tester' }),
    async ended({ id }, engine = world.engine) {
      await engine.ended(id);
      return engine.jobs.get(id);
    },
    /** The job, however it ends. */
    attempt: async (request, engine = world.engine) =>
      world.ended(await world.start(request, engine), engine),
    resume: async ({ id }, limits = {}) => world.ended(await world.engine.jobs.resume(id, limits)),
    async run(request) {
      const job = await world.attempt(request);
      expect({ status: job.status, error: job.error }).toEqual({ status: 'succeeded' });
      return job;
    },
    writes: () =>
      world.proxy.calls.filter(
        ({ action, input }) =>
          /^(BatchWrite|Put|Update|Delete|Create)/.test(action) || input?.TransactItems?.length > 0,
      ),
    async expectRefusal(request, code, message) {
      const before = world.writes().length;
      await expect(world.start(request)).rejects.toMatchObject({
        code,
        message: expect.stringMatching(message),
      });
      expect(world.writes()).toHaveLength(before);
    },
  };
  const closers = [];

  beforeAll(async () => {
    world.folder = mkdtempSync(join(tmpdir(), 'dynabulk-test-'));
    world.home = process.env.DYNABULK_HOME = join(world.folder, 'home');
    closers.push(() => rmSync(world.folder, { recursive: true, force: true }));
    const database = onDynamoDbLocal
      ? { url: process.env.TEST_DYNAMODB_LOCAL, close() {} }
      : await startDynalite();
    closers.push(database.close);
    world.upstreams = { dynamodb: database.url };
    if (s3) {
      const { default: S3rver } = await import('@20minutes/s3rver');
      const server = new S3rver({
        address: '127.0.0.1',
        port: 0,
        silent: true,
        directory: join(world.folder, 's3'),
      });
      world.upstreams.s3 = `http://127.0.0.1:${(await server.run()).port}`;
      closers.push(() => server.close());
    }
    world.proxy = await startProxy(world.upstreams);
    if (transactions && !onDynamoDbLocal) world.proxy.transactions = standInTransactions();
    process.env.AWS_ENDPOINT_URL = world.proxy.url;
    world.client = new DynamoDBClient({ endpoint: database.url });
    if (streams && !onDynamoDbLocal)
      world.streams = world.proxy.streams = startStreams(world.client, streams === true ? {} : streams);
    world.s3 = new S3Client({
      endpoint: world.proxy.url,
      forcePathStyle: true,
      requestChecksumCalculation: 'WHEN_REQUIRED',
    });
    closers.push(world.proxy.close, () => [world.client, world.s3].forEach((client) => client.destroy()));
    world.engine = world.newEngine();
  });
  beforeEach(() => {
    world.proxy.intercept = undefined;
    world.proxy.calls.length = 0;
    world.streams?.reset();
  });
  afterAll(async () => {
    for (const close of closers.reverse()) await close();
  });
  return world;
}
