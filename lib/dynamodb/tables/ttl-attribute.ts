import { DescribeTimeToLiveCommand } from '@aws-sdk/client-dynamodb';
import { attempt } from '../../aws/retry/retry';
import type { TableHandle } from './describe-table';

const MAX_WAIT_MS = 1000;

/**
 * The attribute by which the table's items expire, if it has one and says so at the first try. A job can
 * do without the answer, so a role or an emulator that gives none neither fails it nor holds it up.
 */
export async function readTtlAttribute({ client, address, retry }: TableHandle): Promise<string | undefined> {
  const command = new DescribeTimeToLiveCommand({ TableName: address.name });
  const once = { ...retry, timeoutMs: Math.min(retry.timeoutMs, MAX_WAIT_MS) };
  const reply = await attempt((options) => client.send(command, options), once, 0).catch(() => undefined);
  const { TimeToLiveStatus, AttributeName } = reply?.TimeToLiveDescription ?? {};
  return TimeToLiveStatus === 'ENABLED' || TimeToLiveStatus === 'ENABLING' ? AttributeName : undefined;
}
