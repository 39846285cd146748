// Each source of credentials. One that is not set up gives nothing. One that is set up but broken
// throws, since passing on to the next one would mean another account.
//
// The SDK's providers serve SSO, `aws login`, containers and instances. For each of the others, a
// comment says why its provider would not do.
import { exec } from 'node:child_process';
import { promisify } from 'node:util';
import { JobError } from '../../job/errors';
import { RoutedHandler } from '../network/handler';
import {
  type AwsFiles,
  type Profile,
  type Section,
  expandPath,
  readIfThere,
  readSections,
  settingsIn,
} from './config-files';
import type { MfaSessions } from './mfa';
import { type Identity, type ServiceConfig, credentialsFromSts } from './service-config';

/** What the sources look at. */
export interface Search {
  files: AwsFiles;
  profile: Profile;
  /** True for a profile that --profile or source_profile names, but not for one that AWS_PROFILE names. */
  ignoresEnvironment: boolean;
  /** For the services that hand out credentials. */
  configFor: (service: string) => ServiceConfig;
  mfa: MfaSessions;
}

export type Found = Promise<Identity | undefined>;
type ProcessField = 'AccessKeyId' | 'SecretAccessKey' | 'SessionToken' | 'Expiration' | 'AccountId';
type ProcessOutput = Partial<Record<ProcessField, string>> & { Version?: unknown };

export const refusal = (message: string): JobError => new JobError('CredentialsInvalid', message);

/** The SDK's `fromEnv` ignores AWS_SECURITY_TOKEN, and takes a key without its secret for no key. */
export function exportedKeys(): Identity | undefined {
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey, ...env } = process.env;
  if (!accessKeyId) return undefined;
  if (!secretAccessKey)
    throw refusal('AWS_ACCESS_KEY_ID is set, but AWS_SECRET_ACCESS_KEY is not. Set both, or neither.');
  const sessionToken = [env.AWS_SECURITY_TOKEN, env.AWS_SESSION_TOKEN].find(Boolean);
  return { accessKeyId, secretAccessKey, sessionToken, accountId: [env.AWS_ACCOUNT_ID].find(Boolean) };
}

/** The key and its secret must be in the same file. */
export function keysIn(section: Section, where: string): Identity | undefined {
  const { aws_access_key_id: accessKeyId, aws_secret_access_key: secretAccessKey } = section;
  if (accessKeyId === undefined) return undefined;
  if (!accessKeyId || !secretAccessKey)
    throw refusal(`${where} needs both aws_access_key_id and aws_secret_access_key. Set both, or neither.`);
  const sessionToken = section.aws_security_token ?? section.aws_session_token;
  return { accessKeyId, secretAccessKey, sessionToken, accountId: section.aws_account_id };
}

/** The SDK's `fromTokenFile` does not correct the expiry for a wrong clock, as `credentialsFromSts` does. */
export async function webIdentity({ profile, ignoresEnvironment, configFor }: Search): Found {
  const setting = (name: string): string | undefined =>
    (ignoresEnvironment ? undefined : process.env[`AWS_${name.toUpperCase()}`]) ?? profile.settings[name];
  const path = setting('web_identity_token_file');
  if (!path) return undefined;
  const role = {
    RoleArn: setting('role_arn'),
    RoleSessionName: setting('role_session_name') ?? 'dynabulk',
    WebIdentityToken: readIfThere(path),
  };
  if (!role.RoleArn)
    throw refusal("A web identity needs a role. Set AWS_ROLE_ARN, or the profile's role_arn.");
  if (!role.WebIdentityToken) throw refusal(`There is no web identity token in ${path}. Check the path.`);
  const given = await credentialsFromSts(configFor('STS'), (sts) => sts.assumeRoleWithWebIdentity(role));
  return { ...given, accountId: role.RoleArn.split(':')[4] };
}

/** The SDK keeps the caches of both kinds of sign-in, and must be told which profile and files are meant. */
function signInOptions({ files, profile, configFor }: Search, service: string): object {
  const { endpoint, caBundle } = configFor(service);
  const requestHandler = new RoutedHandler({ caBundle });
  return {
    profile: profile.name,
    configFilepath: files.configPath,
    filepath: files.credentialsPath,
    ignoreCache: true,
    clientConfig: { profile: profile.name, endpoint, ignoreConfiguredEndpointUrls: true, requestHandler },
  };
}

export async function singleSignOn(search: Search): Found {
  const { settings } = search.profile;
  const { sso_account_id: ssoAccountId, sso_role_name: ssoRoleName, sso_session: ssoSession } = settings;
  if ((ssoAccountId ?? ssoRoleName) === undefined) return undefined;
  const session = { ...settings, ...search.files.section('sso-session', ssoSession ?? '') };
  const { sso_start_url: ssoStartUrl, sso_region: ssoRegion } = session;
  const { fromSSO } = await import('@aws-sdk/credential-provider-sso');
  return fromSSO({
    ...signInOptions(search, 'SSO'),
    ssoAccountId,
    ssoRoleName,
    ssoSession,
    ssoStartUrl,
    ssoRegion,
  })();
}

export async function consoleLogin(search: Search): Found {
  if (search.profile.settings.login_session === undefined) return undefined;
  const { fromLoginCredentials } = await import('@aws-sdk/credential-provider-login');
  return fromLoginCredentials(signInOptions(search, 'SIGNIN'))();
}

/**
 * The SDK's `fromProcess` reads the files again with its own parser, which cuts a command at " ;" or
 * " #", and it puts the command in its errors.
 */
export async function credentialProcess({ name, settings }: Profile): Found {
  if (settings.credential_process === undefined) return undefined;
  const broken = (what: string): JobError =>
    refusal(`The credential_process of the profile "${name}" ${what}. Run it by itself to see why.`);
  // Neither the command nor its output goes into a message, since both may hold secrets.
  const { stdout } = await promisify(exec)(settings.credential_process.replaceAll('\n', ' ')).catch(
    ({ stderr = '' }: { stderr?: string }) => {
      throw broken(`failed: ${stderr.trim().split('\n').at(-1) || 'it gave no reason'}`);
    },
  );
  let given: ProcessOutput | null;
  try {
    given = JSON.parse(stdout) as typeof given;
  } catch {
    throw broken('printed no JSON');
  }
  if (given?.Version !== 1 || !given?.AccessKeyId || !given.SecretAccessKey)
    throw broken('must print Version 1, AccessKeyId and SecretAccessKey');
  return {
    accessKeyId: given.AccessKeyId,
    secretAccessKey: given.SecretAccessKey,
    sessionToken: given.SessionToken,
    expiration: given.Expiration ? new Date(given.Expiration) : undefined,
    accountId: given.AccountId ?? settings.aws_account_id,
  };
}

/** Files of older tools, which the AWS CLI still prefers to a machine's role. */
export function legacyKeys(): Identity | undefined {
  const { AWS_CREDENTIAL_FILE: ec2File, BOTO_CONFIG: botoFile } = process.env;
  if (ec2File) {
    const { AWSAccessKeyId, AWSSecretKey } = settingsIn(readIfThere(expandPath(ec2File)));
    if (AWSAccessKeyId && AWSSecretKey) return { accessKeyId: AWSAccessKeyId, secretAccessKey: AWSSecretKey };
    throw refusal(`${ec2File} lacks AWSAccessKeyId or AWSSecretKey. Add them, or unset AWS_CREDENTIAL_FILE.`);
  }
  for (const path of botoFile === undefined ? ['/etc/boto.cfg', '~/.boto'] : [botoFile]) {
    const keys = keysIn(readSections(expandPath(path)).get('Credentials') ?? {}, path);
    if (keys) return keys;
  }
  return undefined;
}

export async function containerRole(): Found {
  const { env } = process;
  if (!env.AWS_CONTAINER_CREDENTIALS_RELATIVE_URI && !env.AWS_CONTAINER_CREDENTIALS_FULL_URI)
    return undefined;
  const { fromHttp } = await import('@aws-sdk/credential-provider-http');
  // Its warnings about variables that overlap would garble the output.
  const quiet = (): void => {};
  return fromHttp({ logger: { debug: quiet, info: quiet, warn: quiet, error: quiet } })();
}

export async function instanceRole(): Found {
  if (process.env.AWS_EC2_METADATA_DISABLED?.toLowerCase() === 'true') return undefined;
  const { fromInstanceMetadata } = await import('@smithy/credential-provider-imds');
  // Anywhere but on EC2, nothing answers.
  return fromInstanceMetadata()().catch(() => undefined);
}
