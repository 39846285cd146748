import type { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import type { Deadline } from '../../aws/retry/deadline';
import { refuseEmptyReply } from './acknowledgement';
import { type Action, type InputOf, type OutputOf, commandOf } from './calls';
import { DirectClient } from './direct';
import { sendItemCommand } from './sdk';

/** One try of a call that carries items. A caller's own client is always used as it is. */
export async function sendCall<Name extends Action>(
  { client, table }: { client: DynamoDBClient; table: string },
  action: Name,
  input: InputOf<Name>,
  deadline: Deadline,
  decodeOnly?: string[],
): Promise<OutputOf<Name>> {
  const call = { action, table, input, decodeOnly };
  const reply: object =
    client instanceof DirectClient
      ? await client.sendDirect(call, deadline)
      : await sendItemCommand(client, commandOf(call), deadline.forSdk());
  if (input.ReturnConsumedCapacity) refuseEmptyReply(client, action, reply);
  return reply;
}
