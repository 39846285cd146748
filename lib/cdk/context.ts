/** Reads the props of the stand-alone stack from the app's context, where they are plain text. */
import { Duration, RemovalPolicy } from 'aws-cdk-lib';
import { RetentionDays } from 'aws-cdk-lib/aws-logs';
import { closest } from '../job/suggest';
import type { BulkOperationsProps } from './props';

type Settings = BulkOperationsProps & { stackName?: string };
/** `refuse` is told which forms the setting takes. */
type Reader<Value> = (text: string, refuse: (forms: string) => never) => Value;

const list = (text: string): string[] =>
  text
    .split(',')
    .map((entry) => entry.trim())
    .filter(Boolean);

const whole: Reader<number> = (text, refuse) =>
  /^[1-9]\d*$/.test(text) ? Number(text) : refuse('a whole number above 0');

function oneOf<Value>(choices: Record<string, Value>): Reader<Value> {
  return (text, refuse) =>
    Object.hasOwn(choices, text.toLowerCase())
      ? choices[text.toLowerCase()]!
      : refuse(`one of ${Object.keys(choices).join(', ')}`);
}

const flag = oneOf({ true: true, false: false });

const namedFiles: Reader<Record<string, string>> = (text, refuse) => {
  const pairs = list(text).map((entry) => {
    const [, name, file] = /^([^=]+)=(.+)$/.exec(entry) ?? refuse('name=file');
    return [name!, file!] as const;
  });
  return Object.fromEntries(pairs);
};

const LOG_DAYS = Object.values(RetentionDays)
  .filter((days) => typeof days === 'number')
  .map((days) => [days === RetentionDays.INFINITE ? 'forever' : String(days), days] as const);

/** The type makes sure that every prop has one. */
const READERS: { [Name in keyof Settings]-?: Reader<Settings[Name]> } = {
  stackName: (text) => text,
  tables: list,
  readOnlyTables: list,
  buckets: list,
  roles: list,
  tableKeys: list,
  bucketKeys: list,
  transforms: namedFiles,
  createTables: flag,
  recreateTables: flag,
  followStreams: flag,
  enableStreams: flag,
  retention: (text, refuse) => Duration.days(whole(text, () => refuse('a number of days, such as 7'))),
  logRetention: oneOf(Object.fromEntries(LOG_DAYS)),
  workerMemorySize: whole,
  maxConcurrency: whole,
  removalPolicy: oneOf({ destroy: RemovalPolicy.DESTROY, retain: RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE }),
};

/** The settings that the context gives, as text. A name that is close to a setting's is refused as a typo. */
export function textsOf(context: Record<string, unknown>): Record<string, string> {
  const texts: Record<string, string> = {};
  for (const [name, value] of Object.entries(context)) {
    const meant = closest(name, Object.keys(READERS), name.length < 8 ? 1 : 2);
    if (!meant) continue;
    if (meant !== name) throw new Error(`-c ${name} is not a setting. Did you mean "${meant}"?`);
    const text = textOf(value).trim();
    if (text) texts[name] = text;
  }
  return texts;
}

/** In cdk.json, a value may also be a number, a boolean, a list, or an object of transforms. */
function textOf(value: unknown): string {
  if (value === null || value === undefined) return '';
  if (typeof value !== 'object') return `${value as string}`;
  if (Array.isArray(value)) return value.map(textOf).join();
  return Object.entries(value)
    .map(([name, child]) => `${name}=${textOf(child)}`)
    .join();
}

export function settingsOf(texts: Record<string, string>): Settings {
  return Object.fromEntries(
    Object.entries(texts).map(([name, text]) => [
      name,
      READERS[name as keyof Settings](text, (forms) => {
        throw new Error(`-c ${name} takes ${forms}, not "${text}".`);
      }),
    ]),
  );
}
