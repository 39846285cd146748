/**
 * A write of one item, a transaction, and a read that finds nothing may all be answered with `{}`.
 * So may a broken gateway answer a request that it never passed on. To tell the two apart, each of
 * these calls asks for its consumed capacity, which DynamoDB then always reports.
 */
import type { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import type { Action } from './calls';

/** The reply to a batch, a Scan or a Query has at least one of these. */
const PAGE_FIELDS = ['Count', 'Responses', 'UnprocessedKeys', 'UnprocessedItems'] as const;
const SINGLE_ACTIONS: Action[] = ['GetItem', 'PutItem', 'UpdateItem', 'DeleteItem', 'TransactWriteItems'];

type Field = (typeof PAGE_FIELDS)[number] | 'ConsumedCapacity' | 'Attributes' | 'Item';
type Reply = Partial<Record<Field, unknown>> & { $metadata?: { requestId?: string } };

/** Like a reply that was cut short, it is worth another try, and the request may have been applied. */
export class EmptyReply extends SyntaxError {}

/** What a server's replies have shown so far. Some emulators report capacity for few calls, or for none. */
interface ServerBehaviour {
  reportsCapacityOf: Set<Action>;
  hasOmittedCapacity: boolean;
}

const behaviourByClient = new WeakMap<DynamoDBClient, ServerBehaviour>();

/** Throws if the reply to a call that asked for its capacity does not show that the call was carried out. */
export function refuseEmptyReply(client: DynamoDBClient, action: Action, reply: Reply): void {
  const server = behaviourOf(client);
  if (reply.ConsumedCapacity) {
    server.reportsCapacityOf.add(action);
    return;
  }
  if (!SINGLE_ACTIONS.includes(action)) {
    // The callers of these know an empty reply by the fields that it lacks.
    server.hasOmittedCapacity ||= PAGE_FIELDS.some((field) => reply[field] !== undefined);
    return;
  }
  if (reply.Attributes ?? reply.Item) return;

  const looksLikeEmulator = server.hasOmittedCapacity || reply.$metadata?.requestId !== undefined;
  if (looksLikeEmulator && !server.reportsCapacityOf.has(action)) return;
  throw new EmptyReply(`the reply to ${action} is empty`);
}

function behaviourOf(client: DynamoDBClient): ServerBehaviour {
  const server = behaviourByClient.get(client) ?? { reportsCapacityOf: new Set(), hasOmittedCapacity: false };
  behaviourByClient.set(client, server);
  return server;
}
