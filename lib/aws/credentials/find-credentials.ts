// Tries the sources of credentials in the AWS CLI's order, and follows a profile's chain of roles.
import type { JobError } from '../../job/errors';
import type { Profile } from './config-files';
import { type Identity, credentialsFromSts } from './service-config';
import {
  type Found,
  type Search,
  consoleLogin,
  containerRole,
  credentialProcess,
  exportedKeys,
  instanceRole,
  keysIn,
  legacyKeys,
  refusal,
  singleSignOn,
  webIdentity,
} from './sources';

/** The values of a profile's `credential_source`, in lower case. */
const NAMED_SOURCES = new Map<string, () => Found | Identity | undefined>([
  ['environment', exportedKeys],
  ['ecscontainer', containerRole],
  ['ec2instancemetadata', instanceRole],
]);

export async function findCredentials(search: Search): Promise<Identity> {
  const { profile, ignoresEnvironment } = search;
  const found =
    (ignoresEnvironment ? undefined : exportedKeys()) ??
    (isRole(profile) ? await assumeRole(search, []) : await ownCredentials(search)) ??
    legacyKeys() ??
    (await containerRole()) ??
    (await instanceRole());
  if (found) return found;
  throw refusal(
    ignoresEnvironment
      ? `AWS credentials are missing: the profile "${profile.name}" has none. Add them, or name another profile.`
      : `AWS credentials are missing: the profile "${profile.name}" has none. Sign in, pass --profile, or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.`,
  );
}

function isRole({ settings }: Profile): boolean {
  return settings.role_arn !== undefined && settings.web_identity_token_file === undefined;
}

function hasKeys({ settings }: Profile): boolean {
  return (settings.aws_access_key_id ?? settings.aws_secret_access_key) !== undefined;
}

/** The credentials that a profile has by itself, without a source_profile or credential_source. */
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

/** `visited` holds the profiles of the chain so far, to notice a circle. */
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
    const given = await credentialsFromSts(config, (sts) => sts.assumeRole({ ...role, ...proof }));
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

/** The credentials with which the profile's role is assumed. */
async function sourceOfRole(search: Search, visited: string[]): Promise<Identity> {
  const { name, settings } = search.profile;
  const { source_profile: sourceName, credential_source: kind } = settings;
  const broken = (what: string): JobError =>
    refusal(`The profile "${name}" cannot assume its role: ${what}. Correct it, or name another profile.`);
  if ((sourceName === undefined) === (kind === undefined))
    throw broken('it needs exactly one of source_profile and credential_source');

  if (sourceName === undefined) {
    const source = NAMED_SOURCES.get(kind!.toLowerCase());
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
  const next = { ...search, profile, ignoresEnvironment: true };
  const continuesChain = isRole(profile) && !hasKeys(profile);
  const found = continuesChain ? await assumeRole(next, visited) : await ownCredentials(next);
  if (!found) throw broken(`its source_profile, "${sourceName}", has no credentials`);
  return found;
}
