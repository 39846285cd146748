import { DynamoDBClient, type DynamoDBClientConfig } from '@aws-sdk/client-dynamodb';
import type { Connection } from '../job/record';
import { TABLE_ARN, type TableAddress } from '../job/request';

/** Well within the 1,024 file descriptors of a Lambda function, even with two clients. */
const MAX_SOCKETS = 256;

type Credentials = DynamoDBClientConfig['credentials'];
type Place = Omit<TableAddress, 'name'>;

export interface ServiceConfig {
  region?: string;
  profile?: string;
  endpoint?: string;
  credentials?: Credentials;
}

/** Hands out one DynamoDB client for each place, and reuses it. */
export class Clients {
  private readonly made = new Map<string, DynamoDBClient>();

  /** `own` is the caller's client. It serves every table whose address names no other place. */
  constructor(
    readonly connection: Connection = {},
    private readonly own?: DynamoDBClient,
  ) {}

  for(address: TableAddress, connection: Connection = this.connection): DynamoDBClient {
    const { name, ...place } = address;
    if (this.own && Object.keys(place).length === 0) return this.own;
    const where = this.placeOf(address, connection);
    const id = JSON.stringify([where.region, where.profile, where.endpoint, where.roleArn]);
    let client = this.made.get(id);
    if (!client) {
      const agent = { keepAlive: true, maxSockets: MAX_SOCKETS };
      // One retry layer: the SDK's own would hide throttles from the pacer. Deadlines are in retry.ts.
      const settings = {
        maxAttempts: 1,
        ignoreCache: true,
        requestHandler: { httpAgent: agent, httpsAgent: agent },
      };
      client = new DynamoDBClient({ ...this.configFor('DYNAMODB', where), ...settings });
      this.made.set(id, client);
    }
    return client;
  }

  placeOf({ name, ...place }: TableAddress, connection: Connection = this.connection): Place {
    return {
      ...connection,
      ...place,
      region: TABLE_ARN.exec(name)?.[2] ?? place.region ?? connection.region,
    };
  }

  /** Settings for any service's client. The endpoint serves them all, unless the environment names another. */
  configFor(service: string, { region, profile, endpoint, roleArn }: Place = this.connection): ServiceConfig {
    const own = service === 'DYNAMODB' ? undefined : process.env[`AWS_ENDPOINT_URL_${service}`];
    const inherited = profile ? undefined : this.own?.config.credentials;
    const credentials = roleArn
      ? assumeRole(roleArn, this.configFor('STS', { region, profile, endpoint }))
      : inherited;
    return { region, profile, endpoint: own ?? endpoint, ...(credentials && { credentials }) };
  }

  destroy(): void {
    for (const client of this.made.values()) client.destroy();
    this.made.clear();
  }
}

/** The SDK calls this again shortly before the credentials expire. */
function assumeRole(RoleArn: string, config: ServiceConfig): Credentials {
  return async () => {
    const { AssumeRoleCommand, STSClient } = await import('@aws-sdk/client-sts');
    const sts = new STSClient(config);
    try {
      const { Credentials: given } = await sts.send(
        new AssumeRoleCommand({ RoleArn, RoleSessionName: 'dynabulk' }),
      );
      return {
        accessKeyId: given?.AccessKeyId ?? '',
        secretAccessKey: given?.SecretAccessKey ?? '',
        sessionToken: given?.SessionToken,
        expiration: given?.Expiration,
      };
    } finally {
      sts.destroy();
    }
  };
}
