// Looks for credentials in the AWS CLI's order. A source that is set up but broken is an error:
// passing on to the next one would mean another account.
import { exec } from 'node:child_process';
import { promisify } from 'node:util';
import { JobError } from '../../job/errors';
import { RoutedHandler } from '../network/handler';
import {
  type AwsFiles,
  type Profile,
  type Section,
  expand,
  readIfThere,
  readSections,
  settingsIn,
} from './config-files';
import type { MfaSessions } from './mfa';
import { type Identity, type ServiceConfig, askSts } from './service-config';

export interface Search {
  files: AwsFiles;
  profile: Profile;
  /** A profile that a flag names shuts out the environment's credentials. One that a variable names does not. */
  byFlag: boolean;
  /** For the services that hand out credentials. */
  configFor: (service: string) => ServiceConfig;
  mfa: MfaSessions;
}

type Found = Promise<Identity | undefined>;
type ProcessField = 'AccessKeyId' | 'SecretAccessKey' | 'SessionToken' | 'Expiration' | 'AccountId';
type ProcessOutput = Partial<Record<ProcessField, string>> & { Version?: unknown };

const refusal = (message: string): JobError => new JobError('CredentialsInvalid', message);

export async function findCredentials(search: Search): Promise<Identity> {
  const { profile, byFlag } = search;
  const found =
    (byFlag ? undefined : exportedKeys()) ??
    (isRole(profile) ? await assumeRole(search, []) : await ownCredentials(search)) ??
    legacyKeys() ??
    (await containerRole()) ??
    (await instanceRole());
  if (found) return found;
  throw refusal(
    byFlag
      ? `AWS credentials are missing: the profile "${profile.name}" has none. Add them, or name another profile.`
      : `AWS credentials are missing: the profile "${profile.name}" has none. Sign in, pass --profile, or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.`,
  );
}

function exportedKeys(): Identity | undefined {
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey, ...env } = process.env;
  if (!accessKeyId) return undefined;
  if (!secretAccessKey)
    throw refusal('AWS_ACCESS_KEY_ID is set, but AWS_SECRET_ACCESS_KEY is not. Set both, or neither.');
  const sessionToken = [env.AWS_SECURITY_TOKEN, env.AWS_SESSION_TOKEN].find(Boolean);
  return { accessKeyId, secretAccessKey, sessionToken, accountId: [env.AWS_ACCOUNT_ID].find(Boolean) };
}

/** A pair must be whole within one file. */
function keysIn(section: Section, where: string): Identity | undefined {
  const { aws_access_key_id: accessKeyId, aws_secret_access_key: secretAccessKey } = section;
  if (accessKeyId === undefined) return undefined;
  if (!accessKeyId || !secretAccessKey)
    throw refusal(`${where} needs both aws_access_key_id and aws_secret_access_key. Set both, or neither.`);
  const sessionToken = section.aws_security_token ?? section.aws_session_token;
  return { accessKeyId, secretAccessKey, sessionToken, accountId: section.aws_account_id };
}

function isRole({ settings }: Profile): boolean {
  return settings.role_arn !== undefined && settings.web_identity_token_file === undefined;
}

function hasKeys({ settings }: Profile): boolean {
  return (settings.aws_access_key_id ?? settings.aws_secret_access_key) !== undefined;
}

/** All that a profile can hold, short of a role to assume with other credentials. */
async function ownCredentials(search: Search): Found {
  const { files, profile } = search;
  const where = (path: string): string => `The profile "${profile.name}" in ${path}`;
  return (
    (await webIdentity(search)) ??
    (await singleSignOn(search)) ??
    keysIn(profile.inCredentials, where(files.credentialsPath)) ??
    (await consoleLogin(search)) ??
    (await credentialProcess(profile)) ??
    keysIn(profile.inConfig, where(files.configPath))
  );
}

async function assumeRole(search: Search, visited: string[]): Promise<Identity> {
  const { name, settings } = search.profile;
  const credentials = await sourceOfRole(search, [...visited, name]);
  const role = {
    RoleArn: settings.role_arn,
    RoleSessionName: settings.role_session_name ?? 'dynabulk',
    ExternalId: settings.external_id,
    DurationSeconds: Number(settings.duration_seconds) || undefined,
  };
  const assume = async (proof?: { SerialNumber: string; TokenCode: string }): Promise<Identity> => {
    const config = { ...search.configFor('STS'), credentials };
    const given = await askSts(config, (sts) => sts.assumeRole({ ...role, ...proof }));
    return { ...given, accountId: role.RoleArn?.split(':')[4] };
  };
  const serial = settings.mfa_serial;
  if (serial === undefined) return assume();
  return search.mfa.get({
    profile: name,
    serial,
    id: JSON.stringify([role, serial, settings.source_profile]),
    assume: (TokenCode) => assume({ SerialNumber: serial, TokenCode }),
  });
}

async function sourceOfRole(search: Search, visited: string[]): Promise<Identity> {
  const { name, settings } = search.profile;
  const { source_profile: sourceName, credential_source: kind } = settings;
  const broken = (what: string): JobError =>
    refusal(`The profile "${name}" cannot assume its role: ${what}. Correct it, or name another profile.`);
  if ((sourceName === undefined) === (kind === undefined))
    throw broken('it needs exactly one of source_profile and credential_source');

  if (sourceName === undefined) {
    const source = new Map<string, () => Found | Identity | undefined>([
      ['environment', exportedKeys],
      ['ecscontainer', containerRole],
      ['ec2instancemetadata', instanceRole],
    ]).get(kind!.toLowerCase());
    if (!source) throw broken('credential_source must be Environment, EcsContainer or Ec2InstanceMetadata');
    const found = await source();
    if (!found) throw broken(`its credential_source, ${kind}, has no credentials`);
    return found;
  }

  const profile = search.files.profile(sourceName);
  if (!profile) throw broken(`its source_profile, "${sourceName}", does not exist`);
  // A profile may be its own source, if it has keys.
  if (visited.includes(sourceName) && !(sourceName === name && hasKeys(profile)))
    throw broken(`source_profile goes in a circle (${[...visited, sourceName].join(', ')})`);
  const next = { ...search, profile, byFlag: true };
  const found = await (isRole(profile) && !hasKeys(profile)
    ? assumeRole(next, visited)
    : ownCredentials(next));
  if (!found) throw broken(`its source_profile, "${sourceName}", has no credentials`);
  return found;
}

async function webIdentity({ profile, byFlag, configFor }: Search): Found {
  const setting = (name: string): string | undefined =>
    (byFlag ? undefined : process.env[`AWS_${name.toUpperCase()}`]) ?? profile.settings[name];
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
  const given = await askSts(configFor('STS'), (sts) => sts.assumeRoleWithWebIdentity(role));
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

async function singleSignOn(search: Search): Found {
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

async function consoleLogin(search: Search): Found {
  if (search.profile.settings.login_session === undefined) return undefined;
  const { fromLoginCredentials } = await import('@aws-sdk/credential-provider-login');
  return fromLoginCredentials(signInOptions(search, 'SIGNIN'))();
}

async function credentialProcess({ name, settings }: Profile): Found {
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
function legacyKeys(): Identity | undefined {
  const { AWS_CREDENTIAL_FILE: ec2File, BOTO_CONFIG: botoFile } = process.env;
  if (ec2File) {
    const { AWSAccessKeyId, AWSSecretKey } = settingsIn(readIfThere(expand(ec2File)));
    if (AWSAccessKeyId && AWSSecretKey) return { accessKeyId: AWSAccessKeyId, secretAccessKey: AWSSecretKey };
    throw refusal(`${ec2File} lacks AWSAccessKeyId or AWSSecretKey. Add them, or unset AWS_CREDENTIAL_FILE.`);
  }
  for (const path of botoFile === undefined ? ['/etc/boto.cfg', '~/.boto'] : [botoFile]) {
    const keys = keysIn(readSections(expand(path)).get('Credentials') ?? {}, path);
    if (keys) return keys;
  }
  return undefined;
}

async function containerRole(): Found {
  const { env } = process;
  if (!env.AWS_CONTAINER_CREDENTIALS_RELATIVE_URI && !env.AWS_CONTAINER_CREDENTIALS_FULL_URI)
    return undefined;
  const { fromHttp } = await import('@aws-sdk/credential-provider-http');
  // Its warnings about variables that overlap would garble the output.
  const quiet = (): void => {};
  return fromHttp({ logger: { debug: quiet, info: quiet, warn: quiet, error: quiet } })();
}

async function instanceRole(): Found {
  if (process.env.AWS_EC2_METADATA_DISABLED?.toLowerCase() === 'true') return undefined;
  const { fromInstanceMetadata } = await import('@smithy/credential-provider-imds');
  // Anywhere but on EC2, nothing answers.
  return fromInstanceMetadata()().catch(() => undefined);
}
