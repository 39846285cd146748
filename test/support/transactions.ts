/* TransactWriteItems for dynalite, which has none: puts and deletes, made one by one and taken back on a failure. */
import { awsError } from './strictness';

const isOk = (reply) => (reply.status ?? 200) === 200;
const REASONS = {
  ConditionalCheckFailedException: 'ConditionalCheckFailed',
  ValidationException: 'ValidationError',
};

/** How DynamoDB answers a transaction that it did not make, with a reason for each of its actions. */
export const cancelled = (...codes) =>
  awsError('TransactionCanceledException', `Transaction cancelled [${codes.join(', ')}]`, 400, {
    CancellationReasons: codes.map((Code) => (Code === 'None' ? { Code } : { Code, Message: Code })),
  });

/**
 * Returns `(call, send) => reply`, where `send(input, action)` asks the server. A transaction has the
 * server to itself, so no other call through here sees half of it.
 */
export function transactions() {
  const [applied, keyNames, running] = [new Map(), new Map(), new Set()];
  let exclusive = Promise.resolve();

  async function keyOf({ TableName, Key, Item }, send) {
    if (Key) return Key;
    if (!keyNames.has(TableName))
      keyNames.set(TableName, (await send({ TableName }, 'DescribeTable')).json.Table.KeySchema);
    return Object.fromEntries(keyNames.get(TableName).map(({ AttributeName: name }) => [name, Item[name]]));
  }

  async function transact({ TransactItems, ClientRequestToken: token }, send) {
    if (TransactItems.length === 0) return awsError('ValidationException', 'TransactItems is empty');
    const request = JSON.stringify(TransactItems);
    if (applied.has(token)) {
      if (applied.get(token) !== request) return awsError('IdempotentParameterMismatchException');
      // DynamoDB charges a repeat as a read.
      return { json: { ConsumedCapacity: [{ CapacityUnits: 2 }] } };
    }

    const [codes, made] = [[], []];
    for (const { Put, Delete } of TransactItems) {
      const input = { ...(Put ?? Delete), ReturnValues: 'ALL_OLD', ReturnConsumedCapacity: 'TOTAL' };
      const reply = await send(input, Put ? 'PutItem' : 'DeleteItem');
      if (isOk(reply)) made.push({ input, ...reply.json });
      codes.push(isOk(reply) ? 'None' : (REASONS[reply.json.__type.split('#')[1]] ?? 'ThrottlingError'));
    }
    if (made.length === TransactItems.length) {
      if (token) applied.set(token, request);
      const CapacityUnits = 2 * made.reduce((sum, one) => sum + one.ConsumedCapacity.CapacityUnits, 0);
      return { json: { ConsumedCapacity: [{ TableName: made[0].input.TableName, CapacityUnits }] } };
    }
    for (const { input, Attributes: Item } of made) {
      const { TableName } = input;
      if (Item) await send({ TableName, Item }, 'PutItem');
      else await send({ TableName, Key: await keyOf(input, send) }, 'DeleteItem');
    }
    return cancelled(...codes);
  }

  return ({ action, input }, send) => {
    if (action === 'TransactWriteItems') {
      const reply = Promise.all([exclusive, ...running]).then(() => transact(input, send));
      exclusive = reply.catch(() => {});
      return reply;
    }
    const reply = exclusive.then(() => send(input));
    const over = reply.catch(() => {}).then(() => running.delete(over));
    running.add(over);
    return reply;
  };
}
