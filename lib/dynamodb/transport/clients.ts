import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { DynamoDBStreamsClient } from '@aws-sdk/client-dynamodb-streams';
import {
  type Identity,
  type ConfigRules,
  type ServiceConfig,
  credentialsFromSts,
} from '../../aws/credentials/service-config';
import { routed } from '../../aws/network/handler';
import { JobError } from '../../job/errors';
import { isAws } from '../../job/place';
import type { Connection } from '../../job/record';
import { TABLE_ARN, type TableAddress } from '../../job/request';
import type { TableInfo } from '../../job/table';
import { DirectClient } from './direct';

/** Well within the 1,024 file descriptors of a Lambda function, even with two clients. */
const MAX_SOCKETS = 256;

type Place = Omit<TableAddress, 'name'>;

/** Leaves it to the SDK. The endpoint serves every service, unless the environment names another. */
const sdkRules: ConfigRules = (service, { region, profile, endpoint }) => {
  const own = service === 'DYNAMODB' ? undefined : process.env[`AWS_ENDPOINT_URL_${service}`];
  return { region, profile, endpoint: own ?? endpoint };
};

function usesSdk(): boolean {
  const transport = process.env.DYNABULK_TRANSPORT || 'direct';
  if (transport === 'sdk' || transport === 'direct') return transport === 'sdk';
  throw new JobError('InvalidRequest', `DYNABULK_TRANSPORT must be "sdk" or "direct", not "${transport}".`);
}

/** Hands out one DynamoDB client for each place, and reuses it. */
export class Clients {
  private readonly made = new Map<string, DynamoDBClient>();
  private readonly streams = new Map<string, DynamoDBStreamsClient>();

  /** `own` is the caller's client. It serves every table whose address names no other place. */
  constructor(
    readonly connection: Connection = {},
    private readonly own?: DynamoDBClient,
    private readonly rules: ConfigRules = sdkRules,
  ) {}

  for(address: TableAddress, connection: Connection = this.connection): DynamoDBClient {
    const { name, ...place } = address;
    if (this.own && Object.keys(place).length === 0) return this.own;
    const where = this.placeOf(address, connection);
    const id = JSON.stringify([where.region, where.profile, where.endpoint, where.roleArn]);
    let client = this.made.get(id);
    if (!client) {
      const config = routed(this.configFor('DYNAMODB', where), { maxSockets: MAX_SOCKETS });
      // One retry layer: the SDK's own would hide throttles from the pacer. Deadlines are in deadline.ts.
      const settings = { maxAttempts: 1, ignoreCache: true };
      client = usesSdk()
        ? new DynamoDBClient({ ...config, ...settings })
        : new DirectClient({ ...config, ...settings }, MAX_SOCKETS);
      this.made.set(id, client);
    }
    return client;
  }

  /** On AWS streams have an endpoint of their own. An emulator serves them where it serves the table. */
  forStreamOf({ address, place }: TableInfo, connection: Connection): DynamoDBStreamsClient {
    const where = { ...this.placeOf(address, connection), region: place!.region, endpoint: undefined };
    const id = JSON.stringify([where, place!.endpoint]);
    if (!this.streams.has(id)) {
      const config = { ...this.configFor('DYNAMODB_STREAMS', where), maxAttempts: 1 };
      if (!isAws(place!)) config.endpoint = process.env.AWS_ENDPOINT_URL_DYNAMODB_STREAMS || place!.endpoint;
      this.streams.set(id, new DynamoDBStreamsClient(config));
    }
    return this.streams.get(id)!;
  }

  placeOf({ name, ...place }: TableAddress, connection: Connection = this.connection): Place {
    return {
      ...connection,
      ...place,
      region: TABLE_ARN.exec(name)?.[2] ?? place.region ?? connection.region,
    };
  }

  /** Settings for one client of any service. Destroying the client closes their connections. */
  configFor(service: string, { roleArn, ...given }: Place = this.connection): ServiceConfig {
    const role = { RoleArn: roleArn, RoleSessionName: 'dynabulk' };
    const inherited = given.profile ? undefined : this.own?.config.credentials;
    // The SDK calls this again shortly before the credentials expire.
    const assumed = (): Promise<Identity> =>
      credentialsFromSts(this.configFor('STS', given), (sts) => sts.assumeRole(role));
    const credentials = roleArn ? assumed : inherited;
    return routed({ ...this.rules(service, given), ...(credentials && { credentials }) });
  }

  destroy(): void {
    for (const clients of [this.made, this.streams]) {
      for (const client of clients.values()) client.destroy();
      clients.clear();
    }
  }
}
