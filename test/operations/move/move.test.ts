import { DeleteItemCommand } from '@aws-sdk/client-dynamodb';
import { journalLine, readJournalLine } from '../../../lib/write/journal/journal-format';
import { STOPS, isWrite, losingFirstReplies, racing, rejectsOf, stopped } from '../../support/mishaps';
import { awsError } from '../../support/proxy';
import { cancelled } from '../../support/transactions';
import { onDynamoDbLocal, useWorld } from '../../support/world';

const world = useWorld({ transactions: true });

const S = (text) => ({ S: text });
const user = (n, more = {}) => ({ pk: S(`U#${n}`), id: S(`${n}`), ...more });
const users = (count) => Array.from({ length: count }, (_, n) => user(n));
const moved = (item) => ({ ...item, pk: S(`USER#${item.id.S}`) });
const OLD = "begins_with(pk, 'U#')";
const PREFIX = [{ set: { pk: 'acme#{pk}' } }];
const moduleOf = (code) => [{ module: world.file('move.bundle.cjs', `module.exports = ${code}`) }];
const moveOf = async (items, fields = {}, more = {}) => ({
  operation: 'move',
  table: await world.table({ items, ...more }),
  transform: [{ set: { pk: 'USER#{id}' } }],
  segments: 1,
  ...fields,
});
const undoOf = ({ id }, fields = {}) => ({ operation: 'undo', job: id, ...fields });
const sent = () => world.proxy.calls.filter(isWrite);
/** Small pages, so that the scan meets what the job has moved. */
const paging = (call, forward) => (call.action === 'Scan' ? forward({ ...call.input, Limit: 4 }) : undefined);

describe('a move', () => {
  test('gives matching items new keys, each in one transaction, and keeps every value', async () => {
    const rich = user(9, { b: { B: Uint8Array.of(0, 255) }, m: { M: { l: { L: [{ N: '1.5' }] } } } });
    const [items, other] = [[...users(5), rich], { pk: S('ORDER#1') }];
    const request = await moveOf([...items, other], { where: OLD });
    expect((await world.run(request)).counts).toMatchObject({ matched: 6, written: 6, deleted: 0 });
    await world.expectItems(request.table, [...items.map(moved), other]);
    expect(new Set(sent().map(({ action }) => action))).toEqual(new Set(['TransactWriteItems']));
  });

  test('skips the moved items that it meets again, and a second run writes nothing', async () => {
    const request = await moveOf(users(30));
    world.proxy.intercept = paging;
    const { counts, warnings } = await world.run(request);
    expect(counts).toMatchObject({ written: 30, rejected: 0, skipped: counts.matched - 30 });
    expect(counts.skipped).toBeGreaterThan(0);
    expect(String(warnings)).not.toMatch(/not their keys/);
    expect((await world.run(request)).counts).toMatchObject({ written: 0, skipped: 30 });
    expect(sent()).toHaveLength(30);
    await world.expectItems(request.table, users(30).map(moved));
  });

  test('warns if it removes the marker of an unfinished job', async () => {
    const request = await moveOf(users(80), {
      transform: [{ set: { pk: 'USER#{id}' } }, { remove: ['stamp'] }],
    });
    const update = { operation: 'update', table: request.table, update: 'ADD n 1', marker: 'stamp' };
    const { id } = await stopped(world, () => world.start(update));
    expect((await world.run(request)).warnings.join()).toMatch(`Job ${id} has not finished`);
  });

  test('with a marker, moves each item once though its transform would apply again', async () => {
    const request = await moveOf(users(30), { transform: PREFIX, marker: 'movedBy' });
    world.proxy.intercept = paging;
    const { id, counts } = await world.run(request);
    expect(counts).toMatchObject({ written: 30, rejected: 0, skipped: counts.matched - 30 });
    expect(counts.skipped).toBeGreaterThan(0);
    await world.expectItems(
      request.table,
      users(30).map((item) => ({ ...item, pk: S(`acme#${item.pk.S}`), movedBy: S(id) })),
    );
  });

  test('through an index that holds only keys, moves whole items, and only those that it lists', async () => {
    const listed = users(10).map((item) => ({ ...item, tenant: S('acme') }));
    const others = [user(10), user(11, { tenant: S('other') })];
    const byTenant = {
      IndexName: 'byTenant',
      KeySchema: [{ AttributeName: 'tenant', KeyType: 'HASH' }],
      Projection: { ProjectionType: 'KEYS_ONLY' },
    };
    const request = await moveOf(
      [...listed, ...others],
      { index: 'byTenant', where: "tenant = 'acme'" },
      { indexes: { byTenant: { tenant: 'S' } }, GlobalSecondaryIndexes: [byTenant] },
    );
    await world.expectRefusal({ ...request, transform: PREFIX }, 'UnsafeUpdate', /marker/);
    expect((await world.run(request)).counts).toMatchObject({ written: 10, rejected: 0 });
    await world.expectItems(request.table, [...listed.map(moved), ...others]);
  });

  test('takes a computed key', async () => {
    const request = await moveOf(users(3), { transform: [{ update: 'SET pk = lower(pk)' }] });
    await world.run(request);
    await world.expectItems(
      request.table,
      [0, 1, 2].map((n) => user(n, { pk: S(`u#${n}`) })),
    );
  });

  test('rejects an item whose key is taken, by an older item or by another that moves', async () => {
    const [theirs, twins] = [{ pk: S('USER#0') }, [user(1), user(2, { id: S('1') })]];
    const request = await moveOf([user(0), theirs, ...twins], { where: OLD, maxRejected: 2 });
    const dry = await world.run({ ...request, dryRun: true });
    expect(dry.result).toMatchObject({ wouldWrite: 1, wouldReject: 2 });
    const job = await world.run(request);
    expect(job.counts).toMatchObject({ written: 1, rejected: 2 });
    const reject = rejectsOf(job).find(({ key }) => key.pk.S === 'U#0');
    expect(reject.reason).toMatch(/another item has the key \(pk: "USER#0"\)/);
    const stayed = rejectsOf(job).find((one) => one.key.pk.S !== 'U#0').key.pk.S;
    await world.expectItems(request.table, [
      ...[user(0), theirs],
      ...twins.map((item) => (item.pk.S === stayed ? item : moved(item))),
    ]);
  });

  test('leaves an item of which a module makes none, several, or one with the same key', async () => {
    const transform = moduleOf(
      `(item) => [null, [item, item], { ...item, x: { N: '1' } }, { ...item, pk: { S: 'USER#3' } }][item.id.S]`,
    );
    const request = await moveOf(users(4), { where: OLD, transform, maxRejected: 1 });
    const job = await world.run(request);
    expect(job.counts).toMatchObject({ written: 1, skipped: 2, rejected: 1 });
    expect(rejectsOf(job)).toMatchObject([{ key: { pk: S('U#1') }, code: 'TransformFailed' }]);
    expect(String(job.warnings)).toMatch(/not their keys/);
    await world.expectItems(request.table, [...users(3), moved(user(3))]);
  });

  test('is priced at twice the units for the put and the delete, and once for their index entries', async () => {
    const request = await moveOf(users(3), { dryRun: true }, { indexes: { byId: { id: 'S' } } });
    const { result } = await world.run(request);
    expect(result).toMatchObject({ wouldWrite: 3, estimate: { writeUnits: 3 * (4 + 2) } });
    expect(result.examples[0].after).toEqual([moved(result.examples[0].before)]);
    expect(sent()).toEqual([]);
  });
});

describe('is refused', () => {
  test.each([
    [{ transform: PREFIX }, 'UnsafeUpdate', /move it on to \(pk: "acme#acme#U#/],
    [{ transform: [{ set: { pk: 'USER#{id}' } }, { remove: ['id'] }] }, 'UnsafeUpdate', /its own result/],
    [{ transform: [{ set: { note: 'x' } }] }, 'InvalidRequest', /use "update"/],
    [{ transform: [{ set: { pk: '{nothing}' } }] }, 'TransformFailed', /"nothing"/],
    [{ transform: [{ remove: ['pk'] }] }, 'KeyMismatch', /"pk" is missing/],
    [{ marker: 'pk' }, 'InvalidRequest', /spare attribute/],
    [{ marker: 'id' }, 'InvalidRequest', /spare attribute/],
  ])('at planning: %j', async (fields, code, message) => {
    await world.expectRefusal(await moveOf(users(3), fields), code, message);
  });

  test('on an endpoint without transactions', async () => {
    const request = await moveOf(users(3));
    const { transactions } = world.proxy;
    world.proxy.transactions = undefined;
    if (onDynamoDbLocal)
      world.proxy.intercept = ({ input }) => input.TransactItems && awsError('UnknownOperationException');
    await world
      .expectRefusal(request, 'NoTransactions', /DynamoDB Local/)
      .finally(() => Object.assign(world.proxy, { transactions }));
  });

  test('before an unsafe item that planning did not see is written', async () => {
    const request = await moveOf([user(0)], {
      transform: moduleOf(
        `(item) => ({ ...item, pk: { S: item.id.S === 'late' ? item.pk.S + '!' : 'USER#0' } })`,
      ),
    });
    const late = user(0, { id: S('late') });
    world.proxy.intercept = racing('U#0', () => world.put(request.table, [late]));
    expect(await world.attempt(request)).toMatchObject({ status: 'failed', error: { code: 'UnsafeUpdate' } });
    await world.expectItems(request.table, [late]);
  });
});

describe('while an application writes', () => {
  const [changed, noted] = [user(0, { id: S('7') }), user(1, { note: S('x') })];
  test.each([
    ['a changed item is worked out again', changed, { written: 2 }, [moved(changed)]],
    [
      'an attribute that other items have is kept',
      user(0, { note: S('y') }),
      { written: 2 },
      [moved(user(0, { note: S('y') }))],
    ],
    [
      'an item that no longer matches stays',
      user(0, { held: S('y') }),
      { skipped: 1 },
      [user(0, { held: S('y') })],
    ],
    [
      'a key that is taken at the last moment is kept',
      { pk: S('USER#0') },
      { rejected: 1 },
      [user(0), { pk: S('USER#0') }],
    ],
    ['a deleted item is not revived', undefined, { written: 1, skipped: 1 }, []],
  ])('%s', async (_, theirs, counts, left) => {
    const where = {
      expression: 'begins_with(pk, :old) AND attribute_not_exists(held)',
      values: { ':old': S('U#') },
    };
    const request = await moveOf([user(0), noted], { where, maxRejected: 1 });
    const remove = new DeleteItemCommand({ TableName: request.table, Key: { pk: S('U#0') } });
    world.proxy.intercept = racing('U#0', () =>
      theirs ? world.put(request.table, [theirs]) : world.client.send(remove),
    );
    expect((await world.run(request)).counts).toMatchObject(counts);
    await world.expectItems(request.table, [...left, moved(noted)]);
  });

  test('an item that never holds still is rejected', async () => {
    const request = await moveOf([user(0)], { maxRejected: 1 });
    let n = 0;
    world.proxy.intercept = async (call) => {
      if (isWrite(call)) await world.put(request.table, [user(0, { id: S(`${++n}`) })]);
    };
    expect(rejectsOf(await world.run(request))[0].reason).toMatch(/changed 8 times/);
    await world.expectItems(request.table, [user(0, { id: S('8') })]);
  });
});

describe('when requests fail', () => {
  test('conflicts and throttles are tried again, and counted', async () => {
    const request = await moveOf(users(2), { where: OLD });
    const replies = [
      cancelled('None', 'TransactionConflict'),
      cancelled('ThrottlingError', 'None'),
      cancelled('ProvisionedThroughputExceeded', 'None'),
      awsError('TransactionInProgressException'),
    ];
    world.proxy.intercept = (call) => (isWrite(call) ? replies.shift() : undefined);
    expect((await world.run(request)).counts).toMatchObject({ written: 2, rejected: 0, skipped: 0 });
    expect(sent()).toHaveLength(6);
    await world.expectItems(request.table, users(2).map(moved));
  });

  test('an item that DynamoDB refuses is rejected', async () => {
    const request = await moveOf(users(1));
    world.proxy.intercept = (call) =>
      isWrite(call) ? cancelled('ItemCollectionSizeLimitExceeded', 'None') : undefined;
    expect((await world.attempt(request)).error.code).toBe('ItemCollectionTooLarge');
  });

  test.each([true, false])('a lost reply counts once (tokens are heeded: %s)', async (heeded) => {
    const request = await moveOf(users(5), { where: OLD, undoable: true });
    const losing = losingFirstReplies();
    world.proxy.intercept = (call, forward) => {
      const onward = () => forward(heeded ? call.input : { ...call.input, ClientRequestToken: undefined });
      return losing(call, onward) ?? onward();
    };
    const job = await world.run(request);
    expect(job.counts).toMatchObject({ written: 5, skipped: 0, rejected: 0 });
    expect([sent().length, new Set(sent().map(({ input }) => input.ClientRequestToken)).size]).toEqual([
      10, 5,
    ]);
    await world.expectItems(request.table, users(5).map(moved));
    await world.run(undoOf(job));
    await world.expectItems(request.table, users(5));
  });

  test.each(Object.keys(STOPS))('after a %s, counts are true, and it resumes and is undone', async (stop) => {
    const request = await moveOf(users(40), { where: OLD, undoable: true });
    const job = await stopped(world, () => world.start(request), STOPS[stop], 5);
    const items = await world.items(request.table);
    expect(items.map(({ id }) => id.S).sort()).toEqual(
      users(40)
        .map(({ id }) => id.S)
        .sort(),
    );
    expect(job.counts.written).toBe(items.filter(({ pk }) => pk.S.startsWith('USER#')).length);
    const { counts, status } = await world.resume(job);
    expect({ status, ...counts }).toMatchObject({
      status: 'succeeded',
      matched: 40,
      written: 40,
      skipped: 0,
    });
    expect(counts.scanned).toBeGreaterThanOrEqual(40);
    await world.expectItems(request.table, users(40).map(moved));
    expect((await world.run(undoOf(job))).counts.written).toBe(40);
    await world.expectItems(request.table, users(40));
  });
});

describe('an undo', () => {
  test('moves back all but an item that has changed or gone, or whose old key is taken', async () => {
    const request = await moveOf(users(6), { where: OLD, marker: 'movedBy', undoable: true });
    const job = await world.run(request);
    const stamped = (n, more = {}) => ({ ...moved(user(n)), movedBy: S(job.id), ...more });
    const [edited, squatter, raced] = [
      stamped(0, { x: S('x') }),
      { pk: S('U#1') },
      stamped(3, { id: S('x') }),
    ];
    await world.put(request.table, [edited, squatter]);
    await world.client.send(new DeleteItemCommand({ TableName: request.table, Key: { pk: S('USER#2') } }));
    const dry = await world.run(undoOf(job, { dryRun: true, maxRejected: 1 }));
    expect(dry.result).toMatchObject({ wouldWrite: 3, wouldReject: 1, changedSince: 2 });

    world.proxy.intercept = racing('USER#3', () => world.put(request.table, [raced]));
    const undo = await world.run(undoOf(job, { maxRejected: 1 }));
    expect(undo).toMatchObject({
      counts: { written: 2, skipped: 3, rejected: 1 },
      result: { changedSince: 3 },
    });
    await world.expectItems(request.table, [edited, squatter, stamped(1), raced, user(4), user(5)]);

    await world.client.send(new DeleteItemCommand({ TableName: request.table, Key: squatter }));
    expect((await world.run(undoOf(job))).counts.written).toBe(1);
    await world.expectItems(request.table, [edited, user(1), raced, user(4), user(5)]);
  });

  test('reads the journal line of a move as it was first written', () => {
    const line = '{"Item":{"pk":{"S":"U#1"}},"To":{"pk":{"S":"USER#1"}},"After":"digest"}';
    const record = readJournalLine(line);
    expect(record).toMatchObject({ key: { pk: S('U#1') }, movedTo: { pk: S('USER#1') }, after: 'digest' });
    expect(journalLine(record)).toBe(line);
  });
});
