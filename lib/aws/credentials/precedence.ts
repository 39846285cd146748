// Picks the profile, region and endpoint as version 2 of the AWS CLI does. The SDK's own rules differ,
// and someone who checked with `aws` where they are must not find a job running somewhere else.
import { JobError } from '../../job/errors';
import type { Connection } from '../../job/record';
import { AwsFiles, type Profile, settingsIn } from './config-files';
import { findCredentials } from './find-credentials';
import { MfaSessions } from './mfa';
import type { ConfigRules, ServiceConfig } from './service-config';

/** What `--endpoint-url` is meant for. It serves any other service only if that has no variable of its own. */
const MAIN_SERVICES = ['DYNAMODB', 'CLOUDFORMATION'];

export function awsCliRules(mfa = new MfaSessions()): ConfigRules {
  const known = new Map<string, ServiceConfig>();
  return (service, { region, profile, endpoint }) => {
    const id = JSON.stringify([service, region, profile, endpoint]);
    if (!known.has(id)) known.set(id, configOrRefusal(service, { region, profile, endpoint }, mfa));
    return known.get(id)!;
  };
}

/** An error in the settings is thrown at the client's first request, so that a command that never uses the client still runs. */
function configOrRefusal(service: string, flags: Connection, mfa: MfaSessions): ServiceConfig {
  try {
    const files = new AwsFiles();
    const profile = chooseProfile(files, flags);
    return {
      profile: profile.name,
      region: chooseRegion(profile, flags),
      endpoint: chooseEndpoint(service, files, profile, flags),
      ignoreConfiguredEndpointUrls: true,
      caBundle: profile.settings.ca_bundle ?? '',
      credentials: () => {
        // Read again, since a long job outlives its credentials, and the user may have renewed them.
        const current = new AwsFiles();
        return findCredentials({
          files: current,
          profile: chooseProfile(current, flags),
          ignoresEnvironment: flags.profile !== undefined,
          configFor: (other) => configOrRefusal(other, { ...flags, endpoint: undefined }, mfa),
          mfa,
        });
      },
    };
  } catch (error) {
    const refuse = (): Promise<never> => Promise.reject(error as Error);
    return { region: refuse, credentials: refuse };
  }
}

/** The name of the first of these variables that is set, even to an empty string. */
function firstSet(...names: string[]): string | undefined {
  return names.find((name) => process.env[name] !== undefined);
}

function chooseProfile(files: AwsFiles, flags: Connection): Profile {
  const variable = flags.profile === undefined ? firstSet('AWS_PROFILE', 'AWS_DEFAULT_PROFILE') : undefined;
  const name = variable ? process.env[variable] : flags.profile;
  if (name === undefined)
    return files.profile('default') ?? { name: 'default', settings: {}, inConfig: {}, inCredentials: {} };
  if (name === '')
    throw new JobError('InvalidRequest', `${variable} is empty. Give it a value, or unset it.`);
  const profile = files.profile(name);
  if (profile) return profile;
  throw new JobError(
    'CredentialsInvalid',
    `There is no profile "${name}"${variable ? `, which ${variable} names,` : ''} in ${files.configPath} or ${files.credentialsPath}. Check the name.`,
  );
}

function chooseRegion({ name, settings }: Profile, flags: Connection): ServiceConfig['region'] {
  const variable = firstSet('AWS_REGION', 'AWS_DEFAULT_REGION');
  const region = flags.region ?? (variable ? process.env[variable] : settings.region);
  if (region === '') {
    const source = variable ?? `The region of the profile "${name}"`;
    throw new JobError('InvalidRequest', `${source} is empty. Pass --region, or give it a value.`);
  }
  return region ?? instanceRegion();
}

/** The SDK's last resort is the AWS CLI's too: ask the EC2 instance, unless that is disabled. */
function instanceRegion(): () => Promise<string> {
  const ask = async (): Promise<string> => {
    const { NODE_REGION_CONFIG_OPTIONS } = await import('@smithy/core/config');
    return (NODE_REGION_CONFIG_OPTIONS.default as () => Promise<string>)();
  };
  let region: Promise<string> | undefined;
  return () => (region ??= ask());
}

function chooseEndpoint(
  service: string,
  files: AwsFiles,
  { name, settings }: Profile,
  flags: Connection,
): string | undefined {
  const { env } = process;
  const ignore = env.AWS_IGNORE_CONFIGURED_ENDPOINT_URLS ?? settings.ignore_configured_endpoint_urls;
  if (ignore?.toLowerCase() === 'true') return flags.endpoint;
  const own = `AWS_ENDPOINT_URL_${service}`;
  if (flags.endpoint && (MAIN_SERVICES.includes(service) || !env[own])) return flags.endpoint;
  const variable = [own, 'AWS_ENDPOINT_URL'].find((each) => env[each]);
  if (variable) return checkedUrl(env[variable]!, variable);

  const services = settings.services === undefined ? {} : files.section('services', settings.services);
  if (!services) {
    throw new JobError(
      'InvalidRequest',
      `The profile "${name}" names [services ${settings.services}], which ${files.configPath} lacks. Add it, or correct the name.`,
    );
  }
  const url = [settingsIn(services[service.toLowerCase()]).endpoint_url, settings.endpoint_url].find(Boolean);
  return url && checkedUrl(url, `The endpoint_url of the profile "${name}"`);
}

export function checkedUrl(url: string, source: string): string {
  if (/^https?:\/\/\S+$/.test(url) && URL.canParse(url)) return url;
  throw new JobError(
    'InvalidRequest',
    `${source} must be a URL such as http://localhost:8000, not "${url}".`,
  );
}
