/** Makes a command's flags from the fields of its request's schema. */
import { type Command, InvalidArgumentError, Option } from 'commander';
import { z } from 'zod';
import { messageOf } from '../../job/errors';
import { parseJson } from '../../job/parse-request';
import { type TableRef, cutoverSchema, requestSchemas } from '../../job/request';
import { readStepsFile } from './steps-file';

type Parser = (text: string, earlier?: unknown) => unknown;

const POSITIONAL = ['operation', 'table', 'target', 'file', 'job'];
const ON_BY_DEFAULT = ['recheck', 'consistentRead'];
const PLACES = { Region: 'region', Profile: 'profile', EndpointUrl: 'endpoint', RoleArn: 'roleArn' };

function json(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new InvalidArgumentError(`It is not valid JSON: ${messageOf(error)}.`);
  }
}

function decimal(text: string): number {
  if (!/^-?(\d+\.?\d*|\.\d+)(e-?\d+)?$/i.test(text)) throw new InvalidArgumentError('It must be a number.');
  return Number(text);
}

const jsonOr =
  (otherwise: (text: string) => unknown): Parser =>
  (text) =>
    /^\s*[[{]/.test(text) ? json(text) : otherwise(text);
const commaList = (text: string): string[] => text.split(',').map((part) => part.trim());
const stepsIn = (file: string): unknown => (/\.json$/i.test(file) ? readStepsFile(file) : { module: file });

/** The fields that are more than a string, a number or a switch. Each takes JSON too. */
const RICH: Record<string, [placeholder: string, parse: Parser]> = {
  where: ['condition', jsonOr(String)],
  update: ['expression', jsonOr(String)],
  columns: ['a,b,…', jsonOr(commaList)],
  keysColumns: ['a,b,…', jsonOr(commaList)],
  types: [
    'a=N,b=BOOL,…',
    jsonOr((text) => Object.fromEntries(commaList(text).map((pair) => pair.split(/[=:](?=[^=:]*$)/)))),
  ],
  transform: ['steps or file', (text, earlier = []) => [earlier, jsonOr(stepsIn)(text)].flat()],
  delimiter: ['character', (text) => (text === '\\t' || text === 'tab' ? '\t' : text)],
};

const kebab = (name: string): string => name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);

export const FLAGS_BY_FIELD = new Map(
  [...Object.values(requestSchemas), cutoverSchema]
    .flatMap((schema) => Object.keys(schema.shape))
    .filter((field) => !POSITIONAL.includes(field))
    .map((field) => [field, `--${kebab(field)}`]),
);

/** Adds a flag for each field of a request schema. */
export function addFieldFlags(command: Command, schema: z.ZodObject): void {
  for (const [name, field] of Object.entries(schema.shape as Record<string, z.ZodType>)) {
    if (POSITIONAL.includes(name)) continue;
    const inner = field instanceof z.ZodOptional ? field.unwrap() : field;
    const flag = `--${kebab(name)}`;
    if (inner instanceof z.ZodBoolean) {
      command.option(flag, field.description);
      if (ON_BY_DEFAULT.includes(name)) command.option(`--no-${kebab(name)}`, `turn ${flag} off`);
      continue;
    }
    const plain: [string, Parser] =
      inner instanceof z.ZodNumber
        ? ['number', decimal]
        : [inner instanceof z.ZodEnum ? inner.options.join('|').replace('.|,', 'mark') : 'text', String];
    const [placeholder, parse] = RICH[name] ?? plain;
    const once: Parser = (text, earlier) => {
      // If the last of two filters won, a delete could be wider than was meant.
      if (earlier !== undefined && name !== 'transform')
        throw new InvalidArgumentError(`${flag} was given twice.`);
      return parse(text, earlier);
    };
    command.addOption(new Option(`${flag} <${placeholder}>`, field.description).argParser(once));
  }
}

/** Adds flags that put one table somewhere else: `--target-region` and so on. With no side, only `--role-arn`. */
export function addPlaceFlags(command: Command, sides: string[]): void {
  if (sides.length === 0) command.option('--role-arn <arn>', 'assume this role for the table');
  for (const side of sides) {
    for (const [suffix, field] of Object.entries(PLACES))
      command.option(`--${side}${kebab(suffix)} <text>`, `the ${field} of the ${side} alone`);
  }
}

export function tableArgument(text: string, options: Record<string, unknown>, side?: string): TableRef {
  const given = side
    ? Object.entries(PLACES).map(([suffix, field]) => [field, options[side + suffix]])
    : [['roleArn', options.roleArn]];
  const place = Object.fromEntries(given.filter(([, value]) => value !== undefined)) as object;
  if (text.trimStart().startsWith('{')) return { ...(parseJson(text) as { name: string }), ...place };
  return Object.keys(place).length > 0 ? { name: text, ...place } : text;
}

/** The options that are fields of this schema. */
export function fieldsIn(options: Record<string, unknown>, schema: z.ZodObject): Record<string, unknown> {
  return Object.fromEntries(Object.entries(options).filter(([name]) => name in schema.shape));
}

/** With an unset variable, `--marker $NAME --dry-run` would make "--dry-run" the marker, and run for real. */
export function refuseFlagAsValue(program: Command, args: string[]): void {
  const takesValue = [program, ...program.commands]
    .flatMap(({ options }) => options.filter(({ required }) => required))
    .map(({ long }) => long);
  for (const [index, flag] of args.entries()) {
    if (flag === '--') return;
    const next = args[index + 1] ?? '';
    if (takesValue.includes(flag) && /^(--[a-z]|-[yh]$)/.test(next))
      throw new InvalidArgumentError(
        `${flag} needs a value, but is followed by ${next}. If that is its value, write ${flag}=${next}.`,
      );
  }
}
