/** The direct transport against the SDK: the same requests and signatures, and the same sense in replies and errors. */
import http from 'node:http';
import { buffer } from 'node:stream/consumers';
import { crc32 } from 'node:zlib';
import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import fc from 'fast-check';
import { routed } from '../../lib/aws/network/handler';
import { Deadline } from '../../lib/aws/retry/deadline';
import { explain, faultKind, isOutage, statusOf } from '../../lib/aws/retry/faults';
import { Clients } from '../../lib/dynamodb/transport/clients';
import { DirectClient } from '../../lib/dynamodb/transport/direct';
import { sendCall } from '../../lib/dynamodb/transport/send';
import { lazyStateOf } from '../../lib/items/lazy-item';
import { listen } from '../support/proxy';

const RUNS = { seed: 1, numRuns: 150 };
const TABLE = 'orders';
let server, answer;
const seen = [];
const opened = [];

beforeAll(async () => {
  const handle = async (request, response) => {
    seen.push({
      url: request.url,
      method: request.method,
      headers: request.headers,
      body: await buffer(request),
    });
    if (typeof answer === 'function') return answer(response);
    const { status = 200, headers, json = {}, body = JSON.stringify(json) } = answer ?? {};
    response
      .writeHead(status, { 'x-amz-crc32': crc32(body), 'x-amzn-requestid': 'id', ...headers })
      .end(body);
  };
  server = await listen(http.createServer(handle));
});
afterEach(() => {
  for (const client of opened.splice(0)) client.destroy();
  [answer, seen.length] = [undefined, 0];
  delete process.env.DYNABULK_TRANSPORT;
});
afterAll(() => server.close());

function pair(settings = {}) {
  const config = () => routed({ endpoint: server.url, maxAttempts: 1, ...settings });
  const both = [new DynamoDBClient(config()), new DirectClient(config(), 4)];
  opened.push(...both);
  return both;
}
const send = (client, action, input, deadline = new Deadline(), decodeOnly = undefined) =>
  sendCall({ client, table: TABLE }, action, input, deadline, decodeOnly);
const scan = (client, deadline) => send(client, 'Scan', { TableName: TABLE }, deadline);

const text = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.constantFrom('"B"', '\\"BS":', '\u2028', '\ud800', ''),
);
const name = fc.oneof(
  fc.string({ unit: 'binary', minLength: 1 }),
  fc.constantFrom('B', 'BS', 'M', '__proto__', 'toJSON', '__type', '1'),
);
const number = fc.constantFrom('0', '-1.50', '1E+100', '12345678901234567890123456789012345678');
const few = (member, minLength = 0) => fc.array(member, { minLength, maxLength: 3 });
const bytes = fc
  .tuple(fc.uint8Array(), fc.boolean())
  .map(([given, asView]) => (asView ? Buffer.from([9, ...given]).subarray(1) : given));
const { item } = fc.letrec((tie) => ({
  item: few(fc.tuple(name, tie('value'))).map(Object.fromEntries),
  value: fc.oneof(
    { maxDepth: 4 },
    ...Object.entries({
      ...{ S: text, N: number, B: bytes, BOOL: fc.boolean(), NULL: fc.constant(true) },
      ...{ SS: few(text, 1), NS: few(number, 1), BS: few(bytes, 1), L: few(tie('value')), M: tie('item') },
    }).map(([type, content]) => content.map((one) => ({ [type]: one }))),
  ),
}));
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined });
const shaped = (fields) => fc.record(fields, { noNullPrototype: true });
const byTable = (content) => content.map((one) => ({ [TABLE]: one }));
const writes = byTable(
  few(item.chain((one) => fc.constantFrom({ PutRequest: { Item: one } }, { DeleteRequest: { Key: one } }))),
);
const keys = byTable(shaped({ Keys: few(item), ConsistentRead: fc.boolean() }));
const common = {
  TableName: fc.constant(TABLE),
  ExpressionAttributeNames: maybe(name.map((one) => ({ '#n0': one }))),
  ReturnConsumedCapacity: fc.constant('INDEXES'),
};
const values = { ...common, ExpressionAttributeValues: maybe(item) };
const reading = { ...values, FilterExpression: maybe(text), ExclusiveStartKey: maybe(item), Limit: fc.nat() };
const writing = { ...values, ConditionExpression: maybe(text), ReturnValues: maybe(fc.constant('ALL_OLD')) };
const capacity = shaped({
  CapacityUnits: fc.constantFrom(0.5, 25),
  GlobalSecondaryIndexes: maybe(fc.constant({ byStatus: { CapacityUnits: 2 } })),
});
const page = {
  Items: few(item),
  Count: fc.nat(),
  ScannedCount: fc.nat(),
  LastEvaluatedKey: maybe(item),
  ConsumedCapacity: capacity,
};
const old = { Attributes: maybe(item), ConsumedCapacity: capacity };

/** The input and the reply of each call. */
const CALLS = {
  Scan: [{ ...reading, Segment: fc.nat(), TotalSegments: fc.nat() }, page],
  Query: [{ ...reading, KeyConditionExpression: text }, page],
  GetItem: [{ ...common, Key: item, ConsistentRead: fc.boolean() }, { Item: maybe(item) }],
  PutItem: [{ ...writing, Item: item }, old],
  UpdateItem: [{ ...writing, Key: item, UpdateExpression: text }, old],
  DeleteItem: [{ ...writing, Key: item }, old],
  BatchGetItem: [{ RequestItems: keys }, { Responses: byTable(few(item)), UnprocessedKeys: keys }],
  BatchWriteItem: [{ RequestItems: writes }, { UnprocessedItems: writes, ConsumedCapacity: few(capacity) }],
};

/** As lists of entries, which compare whatever the names and the prototypes. */
function plain(value, binary = (one) => ['bytes', ...one]) {
  if (ArrayBuffer.isView(value)) return binary(value);
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((one) => plain(one, binary));
  return Object.entries(value)
    .filter(([key, one]) => one !== undefined && key !== '$metadata')
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([key, one]) => [key, plain(one, binary)]);
}

function onWire(reply) {
  return JSON.stringify(reply, function (key, value) {
    return ArrayBuffer.isView(this[key]) ? Buffer.from(this[key]).toString('base64') : value;
  });
}

test.each(Object.entries(CALLS))(
  '%s is sent, and its reply is read, as by the SDK',
  async (action, [input, reply]) => {
    const [sdk, direct] = pair();
    await fc.assert(
      fc.asyncProperty(shaped(input), shaped(reply), async (given, returned) => {
        answer = { body: onWire(returned) };
        const [expected, found] = [await send(sdk, action, given), await send(direct, action, given)];
        const [first, second] = seen.splice(0).map(({ url, method, headers, body }) => ({
          line: [method, url, headers.host, headers['content-type'], headers['x-amz-target']],
          json: plain(JSON.parse(body)),
        }));
        expect(second).toEqual(first);
        expect(plain(found)).toEqual(plain(returned));
        // The SDK does not read an attribute of this name as one.
        if (!answer.body.includes('"__type"')) expect(plain(found)).toEqual(plain(expected));
      }),
      RUNS,
    );
  },
);

test('items that are only passed on arrive as they left, and read like any others', async () => {
  const [, direct] = pair();
  const spellings = fc.constantFrom(
    (json) => json,
    (json) => JSON.stringify(JSON.parse(json), null, 1),
    (json) => json.replace(/[^ -~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`),
  );
  const rest = shaped({ LastEvaluatedKey: maybe(item), ConsumedCapacity: capacity });
  await fc.assert(
    fc.asyncProperty(few(item), rest, spellings, fc.boolean(), async (Items, more, spelt, itemsFirst) => {
      const returned = { ...(itemsFirst ? {} : more), Items, Count: Items.length, ...more };
      answer = { body: spelt(onWire(returned)) };
      const keyNames = Items.flatMap((one) => Object.keys(one).slice(0, 1));
      const found = await send(direct, 'Scan', { TableName: TABLE }, undefined, keyNames);
      expect(found.Items.every(lazyStateOf)).toBe(true);

      const batchOf = (items) => ({
        RequestItems: {
          [TABLE]: [...items.map((Item) => ({ PutRequest: { Item } })), { DeleteRequest: { Key: {} } }],
        },
        ReturnConsumedCapacity: itemsFirst ? 'INDEXES' : undefined,
      });
      await send(direct, 'BatchWriteItem', batchOf(found.Items));
      expect(plain(JSON.parse(seen.at(-1).body))).toEqual(plain(JSON.parse(onWire(batchOf(Items)))));
      expect(found.Items.every((one) => lazyStateOf(one).decode)).toBe(true);
      expect(plain(found)).toEqual(plain(returned));
    }),
    RUNS,
  );
});

test('a lazy item cannot be changed, and a page that is cut short is no page', async () => {
  const [, direct] = pair();
  const read = () => send(direct, 'Scan', { TableName: TABLE }, undefined, ['pk']);
  const body = '{"Count":2,"Items":[{"pk":{"S":"a"}},{"pk":{"S":"b"}}]}';
  answer = { body };
  const { Items } = await read();
  expect(() => (Items[0].pk = { S: 'c' })).toThrow(/cannot be changed/);
  for (let length = 1; length < body.length; length++) {
    answer = { body: body.slice(0, length) };
    await expect(read()).rejects.toMatchObject({ name: 'SyntaxError' });
  }
});

test("a request has the signature that the SDK's signer gives it", async () => {
  const word = fc.stringMatching(/^[\w+/=]{1,60}$/);
  const settings = shaped({
    region: fc.constantFrom('us-east-1', 'cn-north-1', 'local'),
    credentials: shaped({
      accessKeyId: fc.stringMatching(/^\w{1,20}$/),
      secretAccessKey: word,
      sessionToken: maybe(word),
    }),
    endpoint: fc.constantFrom('', '/', '/dynamodb', '/a b/é~/').map((path) => server.url + path),
  });
  await fc.assert(
    fc.asyncProperty(settings, item, async (given, Item) => {
      const [sdk, direct] = pair(given);
      for (const client of [sdk, direct]) await send(client, 'PutItem', { TableName: TABLE, Item });
      const [ofSdk, { url, headers, body }] = seen.splice(0);
      expect([url, headers['x-amz-security-token']]).toEqual([ofSdk.url, given.credentials.sessionToken]);

      const names = /SignedHeaders=([^,]+)/.exec(headers.authorization)[1].split(';');
      expect(names).toEqual(expect.arrayContaining(['host', 'x-amz-date', 'x-amz-target']));
      const signer = Object.assign(await sdk.config.signer(), { applyChecksum: false });
      const signed = await signer.sign(
        {
          method: 'POST',
          path: url,
          body,
          headers: Object.fromEntries(names.map((one) => [one, headers[one]])),
        },
        { signingDate: new Date(headers['x-amz-date'].replace(/(....)(..)(..T..)(..)/, '$1-$2-$3:$4:')) },
      );
      expect(headers.authorization).toBe(signed.headers.authorization);
    }),
    { ...RUNS, numRuns: 60 },
  );
});

const error = (type, status = 400, more = { message: 'naïve "why"' }) => ({
  status,
  json: { __type: type, ...more },
});
const OWN = 'com.amazonaws.dynamodb.v20120810#';

test.each([
  ...[
    'ConditionalCheckFailedException',
    'ProvisionedThroughputExceededException',
    'ResourceNotFoundException',
  ].map((type) => [type, error(OWN + type)]),
  ['a throttle', error('com.amazon.coral.availability#ThrottlingException')],
  ['a refusal', error('com.amazon.coral.validate#ValidationException')],
  ['a denial', error('com.amazon.coral.service#AccessDeniedException', 400, { Message: 'not allowed' })],
  ['a failed condition with no message', error(`${OWN}ConditionalCheckFailedException`, 400, {})],
  [
    'a type in a header',
    { ...error(`${OWN}ThrottlingException`), headers: { 'x-amzn-errortype': 'RequestLimitExceeded' } },
  ],
  ['a 500', error(`${OWN}InternalServerError`, 500)],
  ['a page from a load balancer', { status: 503, body: '<html>' }],
  ['a redirection', { status: 302, body: '', headers: { location: '/elsewhere' } }],
  ['a page that is not JSON', { body: '<html>' }],
  ['a reset', (response) => response.socket.destroy()],
  [
    'a reply that is cut short',
    (response) => response.writeHead(200, { 'content-length': 9 }).write('{', () => response.socket.end()),
  ],
])('%s means what it means to the SDK', async (_, given) => {
  answer = given;
  const [expected, found] = await Promise.all(pair().map((client) => scan(client).catch((thrown) => thrown)));
  const sense = (thrown) => ({
    ...{ kind: faultKind(thrown), outage: isOutage(thrown), code: explain(thrown, 'table').code },
    ...(given.status && { name: thrown.name, message: thrown.message, status: statusOf(thrown) }),
  });
  expect(found.message).toEqual(expect.any(String));
  expect(sense(found)).toEqual(sense(expected));
  expect(seen).toHaveLength(2);
});

test('a reply that does not match its checksum is a passing fault, on either path', async () => {
  answer = { json: { Count: 0 }, headers: { 'x-amz-crc32': '1' } };
  for (const client of pair()) {
    const thrown = await scan(client).catch((one) => one);
    expect([thrown.name, faultKind(thrown)]).toEqual(['ChecksumMismatch', 'passing']);
  }
});

test('a request that is aborted while it waits for a connection is never sent', async () => {
  const [, direct] = pair();
  const held = [];
  answer = (response) => held.push(response);
  const busy = [1, 2, 3, 4].map(() => scan(direct));
  const deadline = new Deadline();
  const late = scan(direct, deadline).catch(() => 'aborted');
  while (held.length < 4) await new Promise((resolve) => setTimeout(resolve, 5));
  deadline.expire(new Error('late'));
  for (const response of held) response.end('{}');
  await Promise.all(busy);
  expect([await late, seen.length]).toEqual(['aborted', 4]);
});

test('new credentials are used at once', async () => {
  let serial = 0;
  const credentials = async () => ({ accessKeyId: `key${++serial}`, secretAccessKey: 'secret' });
  const [, direct] = pair({ credentials });
  await scan(direct);
  await direct.config.credentials({ forceRefresh: true });
  await scan(direct);
  expect(seen.map(({ headers }) => /Credential=(\w+)/.exec(headers.authorization)[1])).toEqual([
    'key1',
    'key2',
  ]);
});

test.each([
  [undefined, false],
  ['sdk', true],
])('with DYNABULK_TRANSPORT=%s, the SDK sends: %s', async (value, bySdk) => {
  if (value) process.env.DYNABULK_TRANSPORT = value;
  const clients = new Clients({ endpoint: server.url });
  opened.push(clients);
  await scan(clients.for({ name: TABLE }));
  expect('amz-sdk-invocation-id' in seen[0].headers).toBe(bySdk);
});

test('any other DYNABULK_TRANSPORT is refused', () => {
  process.env.DYNABULK_TRANSPORT = 'skd';
  expect(() => new Clients().for({ name: TABLE })).toThrow(/must be "sdk" or "direct"/);
});
