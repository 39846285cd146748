/** The settings of a client for any AWS service, and the call that gets it a role's credentials. */
import type { DynamoDBClient, DynamoDBClientConfig } from '@aws-sdk/client-dynamodb';
import type { Credentials as StsCredentials, STS } from '@aws-sdk/client-sts';
import type { Connection } from '../../job/record';
import { type CertificateSettings, routed } from '../network/handler';

export type Identity = Awaited<ReturnType<DynamoDBClient['config']['credentials']>>;

export interface ServiceConfig extends CertificateSettings {
  /** A function where it has to be asked for. A client's `config.region()` gives it either way. */
  region?: string | (() => Promise<string>);
  profile?: string;
  endpoint?: string;
  ignoreConfiguredEndpointUrls?: boolean;
  credentials?: DynamoDBClientConfig['credentials'];
}

/** Fills in what was not given. `service` is spelled as in AWS_ENDPOINT_URL_<service>. */
export type ConfigRules = (service: string, given: Connection) => ServiceConfig;

/** Makes one call that hands out credentials, on a client of its own. */
export async function credentialsFromSts(
  config: ServiceConfig,
  ask: (sts: STS) => Promise<{ Credentials?: StsCredentials }>,
): Promise<Identity> {
  const { STS } = await import('@aws-sdk/client-sts');
  const sts = new STS(routed(config));
  try {
    const { Credentials: given } = await ask(sts);
    return {
      accessKeyId: given?.AccessKeyId ?? '',
      secretAccessKey: given?.SecretAccessKey ?? '',
      sessionToken: given?.SessionToken,
      // By this machine's clock, which is what the SDK compares it with.
      expiration: given?.Expiration && new Date(given.Expiration.getTime() - sts.config.systemClockOffset),
    };
  } finally {
    sts.destroy();
  }
}
