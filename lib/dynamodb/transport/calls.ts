/** The calls that carry items. There are many of them, so they have a cheaper way than the SDK's. */
import type * as sdk from '@aws-sdk/client-dynamodb';
import {
  BatchGetItemCommand,
  BatchWriteItemCommand,
  DeleteItemCommand,
  GetItemCommand,
  PutItemCommand,
  QueryCommand,
  ScanCommand,
  TransactWriteItemsCommand,
  UpdateItemCommand,
} from '@aws-sdk/client-dynamodb';

const COMMANDS = {
  Scan: ScanCommand,
  Query: QueryCommand,
  GetItem: GetItemCommand,
  PutItem: PutItemCommand,
  UpdateItem: UpdateItemCommand,
  DeleteItem: DeleteItemCommand,
  BatchGetItem: BatchGetItemCommand,
  BatchWriteItem: BatchWriteItemCommand,
  TransactWriteItems: TransactWriteItemsCommand,
};

interface Shapes {
  Scan: [sdk.ScanInput, sdk.ScanOutput];
  Query: [sdk.QueryInput, sdk.QueryOutput];
  GetItem: [sdk.GetItemInput, sdk.GetItemOutput];
  PutItem: [sdk.PutItemInput, sdk.PutItemOutput];
  UpdateItem: [sdk.UpdateItemInput, sdk.UpdateItemOutput];
  DeleteItem: [sdk.DeleteItemInput, sdk.DeleteItemOutput];
  BatchGetItem: [sdk.BatchGetItemInput, sdk.BatchGetItemOutput];
  BatchWriteItem: [sdk.BatchWriteItemInput, sdk.BatchWriteItemOutput];
  TransactWriteItems: [sdk.TransactWriteItemsInput, sdk.TransactWriteItemsOutput];
}

export type Action = keyof Shapes;
export type InputOf<Name extends Action> = Shapes[Name][0];
export type OutputOf<Name extends Action> = Shapes[Name][1];

export interface Call<Name extends Action = Action> {
  action: Name;
  /** The one table that it is about, by name or ARN. The endpoint can depend on it. */
  table: string;
  input: InputOf<Name>;
  /** The items of its page are only passed on, so these attributes alone need decoding. */
  decodeOnly?: string[];
}

export type Command = sdk.$Command<
  sdk.ServiceInputTypes,
  sdk.ServiceOutputTypes,
  sdk.DynamoDBClient['config'],
  sdk.ServiceInputTypes,
  sdk.ServiceOutputTypes
>;

export function commandOf({ action, input }: Call): Command {
  // The compiler cannot tie an input to its action.
  return new (COMMANDS[action] as unknown as new (input: object) => Command)(input);
}
