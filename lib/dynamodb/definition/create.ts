import { CreateTableCommand, DeleteTableCommand } from '@aws-sdk/client-dynamodb';
import { explain, faultKind, isNamed } from '../../aws/retry/faults';
import { attempt } from '../../aws/retry/retry';
import { JobError, hasCode, messageOf } from '../../job/errors';
import { type TableHandle, callTable, identityOf, shortName } from '../tables/describe-table';
import type { Definition } from './read';

const KEY_RIGHTS = 'kms:DescribeKey, CreateGrant, Encrypt, Decrypt, ReEncrypt* and GenerateDataKey*';

/** Returns the new table's identity. If the table exists, it does and returns nothing. */
export async function createTable(handle: TableHandle, { shape }: Definition): Promise<string | undefined> {
  const input = { ...shape, TableName: handle.address.name };
  try {
    const reply = await callTable(handle, (options) =>
      handle.client.send(new CreateTableCommand(input), options),
    );
    return reply.TableDescription && identityOf(reply.TableDescription);
  } catch (error) {
    if (hasCode(error, 'KeyInaccessible')) {
      throw new JobError(
        'KeyInaccessible',
        `Table "${input.TableName}" cannot be created with its KMS key: ${messageOf(error.cause)}. Enable the key, and allow ${KEY_RIGHTS} on it.`,
        { cause: error.cause },
      );
    }
    if (isNamed(error, 'ValidationException')) {
      const advice =
        shortName(input.TableName) === input.TableName
          ? ''
          : ' To create a table in another account, give its name and a "roleArn" of that account.';
      throw new JobError(
        'CannotRecreate',
        `DynamoDB refuses to create table "${input.TableName}" from this definition: ${messageOf(error)}${advice}`,
      );
    }
    if (!isNamed(error, 'ResourceInUseException')) throw error;
    return undefined;
  }
}

/** Tries once. After a lost reply the name may belong to another table, so the caller must look before it tries again. */
export async function dropTable({ client, address, retry }: TableHandle): Promise<void> {
  const command = new DeleteTableCommand({ TableName: address.name });
  await attempt((options) => client.send(command, options), retry, 0).catch((error: unknown) => {
    const isBusyOrGone = isNamed(error, 'ResourceInUseException', 'ResourceNotFoundException');
    if (!isBusyOrGone && faultKind(error) === 'lasting') throw explain(error, `table "${address.name}"`);
  });
}
