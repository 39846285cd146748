import type { ServiceConfig } from '../../aws/credentials/service-config';
import { type RetryPolicy, attempt } from '../../aws/retry/retry';
import type { Direction } from '../../job/prices';
import type { Connection } from '../../job/record';
import type { Scaling, TableInfo } from '../../job/table';
import type { Clients } from '../transport/clients';
import { isEmulated } from './describe-table';

/** Where to ask about a table's auto scaling, if anywhere. AWS is never asked about an emulator's table. */
export function scalingService(
  clients: Clients,
  table: TableInfo,
  connection: Connection,
): ServiceConfig | undefined {
  const config = clients.configFor('APPLICATION_AUTO_SCALING', clients.placeOf(table.address, connection));
  return isEmulated(table) && !config.endpoint && !process.env.AWS_ENDPOINT_URL ? undefined : config;
}

/** The table, with how it and its indexes are scaled. If that cannot be found out, the table as it was. */
export async function withScaling(
  table: TableInfo,
  config: ServiceConfig | undefined,
  retry: RetryPolicy,
): Promise<TableInfo> {
  if (!config || table.onDemand || !table.capacity.write) return table;
  const sdk = await import('@aws-sdk/client-application-auto-scaling');
  // A caller's own client may be all that knows the table's region.
  const region = isEmulated(table) ? config.region : table.arn.split(':')[3];
  const client = new sdk.ApplicationAutoScalingClient({ ...config, region, maxAttempts: 2 });
  const ServiceNamespace = 'dynamodb';
  const idOf = (index?: string): string => `table/${table.name}${index ? `/index/${index}` : ''}`;
  try {
    const ResourceIds = [undefined, ...table.indexes.filter(({ global }) => global)].map((index) =>
      idOf(index?.name),
    );
    const askTargets = new sdk.DescribeScalableTargetsCommand({ ServiceNamespace, ResourceIds });
    const { ScalableTargets = [] } = await attempt((options) => client.send(askTargets, options), retry, 0);

    const scalingOf = async (ResourceId: string): Promise<Scaling | undefined> => {
      const targets = ScalableTargets.filter(
        (one) => one.ResourceId === ResourceId && !one.SuspendedState?.DynamicScalingOutSuspended,
      );
      if (targets.length === 0) return undefined;
      const ask = new sdk.DescribeScalingPoliciesCommand({ ServiceNamespace, ResourceId });
      const { ScalingPolicies = [] } = await attempt((options) => client.send(ask, options), retry, 0);
      const scaling: Scaling = {};
      for (const { ScalableDimension, MaxCapacity: max } of targets) {
        const direction: Direction = ScalableDimension?.endsWith('ReadCapacityUnits') ? 'read' : 'write';
        const percent = ScalingPolicies.find((policy) => policy.ScalableDimension === ScalableDimension)
          ?.TargetTrackingScalingPolicyConfiguration?.TargetValue;
        if (max && percent) scaling[direction] = { max, target: percent / 100 };
      }
      return scaling;
    };
    const [scaling, ...ofIndexes] = await Promise.all(
      [idOf(), ...table.indexes.map(({ name }) => idOf(name))].map(scalingOf),
    );
    return { ...table, scaling, indexes: table.indexes.map((one, n) => ({ ...one, scaling: ofIndexes[n] })) };
  } catch {
    return table;
  } finally {
    client.destroy();
  }
}
