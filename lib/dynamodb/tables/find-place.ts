import { DescribeTableCommand } from '@aws-sdk/client-dynamodb';
import { attempt } from '../../aws/retry/retry';
import { type Place, isAws } from '../../job/place';
import type { Connection } from '../../job/record';
import type { Clients } from '../transport/clients';
import { type TableHandle, callTable } from './describe-table';

export function accountIn(arn = ''): string {
  return arn.split(':')[4] ?? '';
}

/**
 * Where the handle's requests go, less the account. The SDK takes the endpoint from many sources,
 * so this has it build a request and reads that. Nothing is sent.
 */
export async function findEndpoint(handle: TableHandle): Promise<Place> {
  let endpoint = '';
  await callTable(handle, (options) => {
    const command = new DescribeTableCommand({ TableName: handle.address.name });
    command.middlewareStack.add(
      () =>
        async ({ request }) => {
          const { protocol, hostname, port, path } = request as Record<string, string | undefined>;
          endpoint = `${protocol}//${hostname}${port ? `:${port}` : ''}${path}`.replace(/\/+$/, '');
          return { output: { $metadata: {} }, response: {} };
        },
      { step: 'build' },
    );
    return handle.client.send(command, options);
  });
  return { account: '', region: await handle.client.config.region(), endpoint };
}

/** The account of a table that does not exist. Empty if STS does not say, as an emulator or a closed network may not. */
export async function findAccount(
  clients: Clients,
  { address, retry }: TableHandle,
  connection: Connection,
  place: Place,
): Promise<string> {
  const named = accountIn(address.name) || accountIn(address.roleArn);
  if (named) return named;

  const { GetCallerIdentityCommand, STSClient } = await import('@aws-sdk/client-sts');
  // An emulator's credentials are never shown to AWS.
  const endpoint = isAws(place) ? undefined : place.endpoint;
  const client = new STSClient(
    clients.configFor('STS', { ...clients.placeOf(address, connection), region: place.region, endpoint }),
  );
  try {
    const ask = attempt((options) => client.send(new GetCallerIdentityCommand({}), options), retry, 0);
    return (await ask.catch(() => undefined))?.Account ?? '';
  } finally {
    client.destroy();
  }
}
