/** How a command in another terminal reaches the sample database of `serve`, and nothing else. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { ConfigRules } from '../../aws/credentials/service-config';
import { ownServers } from '../../aws/network/route';
import { JobError } from '../../job/errors';
import type { EngineOptions } from '../../runners/local-engine';
import { shellWord } from '../../words/shell';

/** It names the folder in which `serve` keeps its jobs, and the address of its database. */
const VARIABLE = 'DYNABULK_SAMPLE';
const ADDRESS_FILE = 'endpoint';

export const SAMPLE_REGION = 'us-east-1';
export const SAMPLE_CREDENTIALS = { accessKeyId: 'local', secretAccessKey: 'local' };

/** Every service is at `endpoint`, and no credentials or AWS settings of the user are read. */
export function sampleEngine(home: string, endpoint: string): EngineOptions {
  const rules: ConfigRules = (_, given) => {
    if (given.profile !== undefined || (given.endpoint ?? endpoint) !== endpoint)
      throw leavesSample("A table's own profile or endpoint");
    const region = given.region ?? SAMPLE_REGION;
    return { region, endpoint, credentials: { ...SAMPLE_CREDENTIALS }, ...ENDPOINT_DEFAULTS };
  };
  return { home, connection: { endpoint, region: SAMPLE_REGION }, rules };
}

/** The SDK refuses an endpoint of one's own together with FIPS or dual-stack. */
const ENDPOINT_DEFAULTS = { caBundle: '', useFipsEndpoint: false, useDualstackEndpoint: false };

/** Returns the command that links a terminal to this sample. */
export function offerSample(home: string, endpoint: string): string {
  writeFileSync(join(home, ADDRESS_FILE), endpoint);
  if (process.platform === 'win32') return `$env:${VARIABLE} = '${home.replaceAll("'", "''")}'`;
  return `export ${VARIABLE}=${shellWord(home)}`;
}

/** The engine's options, if this terminal is linked to a sample. `flags` would lead elsewhere, and are refused. */
export function linkedSample(flags: Record<string, unknown>): EngineOptions | undefined {
  const home = process.env[VARIABLE];
  if (home === undefined) return undefined;
  for (const [flag, value] of Object.entries(flags)) if (value !== undefined) throw leavesSample(`--${flag}`);
  const endpoint = addressIn(home);
  if (!endpoint)
    throw new JobError(
      'Unreachable',
      `The sample database that ${VARIABLE} names is gone. Run "dynabulk serve" and paste its command again, or unset ${VARIABLE} to work on your own tables.`,
    );
  ownServers.add(endpoint);
  return sampleEngine(home, endpoint);
}

function addressIn(home: string): string | undefined {
  try {
    return /^http:\/\/127\.0\.0\.1:\d+$/.exec(readFileSync(join(home, ADDRESS_FILE), 'utf8'))?.[0];
  } catch {
    return undefined;
  }
}

function leavesSample(what: string): JobError {
  return new JobError(
    'InvalidRequest',
    `${what} leads away from the sample database, to which ${VARIABLE} keeps this terminal. Leave it out, or unset ${VARIABLE}.`,
  );
}
