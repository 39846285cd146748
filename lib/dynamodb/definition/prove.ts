import { PutResourcePolicyCommand } from '@aws-sdk/client-dynamodb';
import { isNamed } from '../../aws/retry/faults';
import { JobError, messageOf } from '../../job/errors';
import { type TableHandle, callTable } from '../tables/describe-table';
import { createTable } from './create';
import { type Definition, isUnimplemented } from './read';
import { SETTINGS, SETTING_NAMES, labelOf, partsOf } from './settings';

/**
 * Makes each call of a creation on the table that is still there, asking for what it already has.
 * That changes nothing, but fails if a right is missing.
 */
export async function proveRights(handle: TableHandle, arn: string, definition: Definition): Promise<void> {
  const { name: table } = handle.address;
  const refuse = (why: string): JobError =>
    new JobError(
      'CannotRecreate',
      `Table "${table}" was not dropped, since ${why}, or use the method "scan".`,
    );

  await createTable(handle, definition);
  for (const name of SETTING_NAMES) {
    for (const part of partsOf(definition.settings, name)) {
      await SETTINGS[name].enable(handle, table, part).catch((error: unknown) => {
        if (isUnimplemented(error))
          throw refuse(`its endpoint cannot turn on ${labelOf(name, part)}. Turn that off`);
        // "It is already on" is said only to a caller who has the right.
        if (!isNamed(error, 'ValidationException', 'ResourceInUseException')) throw error;
      });
    }
  }

  const Policy = definition.shape.ResourcePolicy;
  if (!Policy) return;
  const input = { ResourceArn: arn, Policy, ConfirmRemoveSelfResourceAccess: true };
  await callTable(handle, (options) =>
    handle.client.send(new PutResourcePolicyCommand(input), options),
  ).catch((error: unknown) => {
    // As when it names a role that has since been deleted.
    if (isNamed(error, 'ValidationException'))
      throw refuse(`DynamoDB no longer accepts its resource policy: ${messageOf(error)}. Correct the policy`);
    // A policy that forbids changes to itself goes with the table, and so cannot stop the creation.
    const locksItself = /explicit deny in a resource-based policy/.test(messageOf(error));
    if (!locksItself && !isUnimplemented(error) && !isNamed(error, 'ResourceInUseException')) throw error;
  });
}
