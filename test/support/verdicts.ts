// What the evaluator and a server each make of an expression, in one form: a result, or `{ error }`.
import { PutItemCommand, ScanCommand, UpdateItemCommand } from '@aws-sdk/client-dynamodb';
import { readInput } from '../../lib/dynamodb/calls/read-input';
import { applyUpdate, conditionProblem, matches, updateProblem } from '../../lib/expressions/evaluate';
import { Placeholders } from '../../lib/expressions/syntax/placeholders';
import { updatePieces } from '../../lib/expressions/syntax/update';
import { InvalidValue } from '../../lib/items/typed-json';

function refused(error) {
  if (error instanceof InvalidValue || error.name === 'ValidationException') return { error: error.message };
  throw error;
}

const keysOf = (items) => items.map(({ pk }) => pk.S).sort();

export function ourMatches(where, items) {
  const error = conditionProblem(where);
  return error ? { error } : { keys: keysOf(items.filter((item) => matches(where, item))) };
}

export function theirMatches(client, TableName, where) {
  return client
    .send(new ScanCommand({ TableName, ...readInput({ where, attributes: ['pk'] }) }))
    .then(({ Items }) => ({ keys: keysOf(Items) }), refused);
}

export function ourUpdate(actions, item) {
  const error = updateProblem(actions);
  try {
    return error ? { error } : { item: applyUpdate(actions, item) };
  } catch (error) {
    return refused(error);
  }
}

export async function theirUpdate(client, TableName, actions, Item) {
  await client.send(new PutItemCommand({ TableName, Item }));
  const placeholders = new Placeholders();
  const UpdateExpression = placeholders.render(updatePieces(actions));
  const input = { TableName, Key: { pk: Item.pk }, UpdateExpression, ...placeholders.input() };
  return client
    .send(new UpdateItemCommand({ ...input, ReturnValues: 'ALL_NEW' }))
    .then(({ Attributes }) => ({ item: Attributes }), refused);
}
