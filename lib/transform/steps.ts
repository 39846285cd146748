import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { applyUpdate, updateProblem } from '../expressions/evaluate';
import { unquotedDate } from '../expressions/lint/update';
import { type Action, parseUpdate } from '../expressions/syntax/update';
import { pathsOf } from '../expressions/terms/term';
import type { Context } from '../flow/context';
import { type Item, attribute, base64, describeKey, typeOf } from '../items/item';
import { canonicalNumber } from '../items/number';
import { InvalidValue, decodeItem, decodeValue } from '../items/typed-json';
import { JobError, messageOf } from '../job/errors';
import type { ExpressionInput, TransformStep } from '../job/request';
import type { TableInfo } from '../job/table';
import { loadModule, unlessStuck } from './module';
import { warnOfEditedModule } from './module-changes';
import type { TransformOptions } from './options';

/** Throws `InvalidValue`, to which the caller adds the item's key or the row's line. */
type Compiled = (item: Item) => Promise<Item[]>;

/** A doubled brace, a reference, plain text or a stray brace. */
const TEMPLATE_PART = /\{\{|\}\}|\{([^{}]+)\}|[^{}]+|[{}]/g;

type CompiledStep = (item: Item) => Item | Promise<Item[]>;

export async function compileTransform(job: Context, options: TransformOptions): Promise<Compiled> {
  const changes: CompiledStep[] = [];
  for (const step of options.steps ?? []) {
    if ('module' in step) changes.push(await compileModule(step.module, job, options));
    else changes.push(compileDeclarative(step, options.target, job.createdAt));
  }
  return async (item) => {
    let items = [item];
    for (const change of changes) {
      const next: Item[] = [];
      for (const one of items) next.push(...[await change(one)].flat());
      items = next;
    }
    return items;
  };
}

/** Any step but a module. `now` is the ISO time that `now()` stands for. */
export function compileDeclarative(
  step: Declarative,
  target: Pick<TableInfo, 'keys' | 'indexes'>,
  now: string,
): (item: Item) => Item {
  if ('remove' in step)
    return (item) => Object.fromEntries(Object.entries(item).filter(([name]) => !step.remove.includes(name)));

  if ('rename' in step) {
    const names = new Map(Object.entries(step.rename));
    return (item) => {
      const entries = Object.entries(item).map(([name, value]) => [names.get(name) ?? name, value] as const);
      const renamed = Object.fromEntries(entries);
      const lost = entries.find(([name, value]) => renamed[name] !== value);
      if (lost)
        throw new InvalidValue(`renaming would overwrite its attribute "${lost[0]}"; remove that first`);
      return renamed;
    };
  }

  if ('set' in step) {
    const keys = [target, ...target.indexes].flatMap(({ keys }) => keys);
    const makers = Object.entries(step.set).map(([name, given]) => {
      if (typeof given === 'string')
        return [name, compileTemplate(given, name, keys.find((key) => key.name === name)?.type)] as const;
      const value = constant(given, name);
      return [name, () => value] as const;
    });
    return (item) =>
      Object.fromEntries([
        ...Object.entries(item),
        ...makers.map(([name, make]) => [name, make(item)] as const),
      ]);
  }

  const actions = actionsOf(step.update, now);
  return (item) => applyUpdate(actions, item, false);
}

function actionsOf(update: ExpressionInput, now: string): Action[] {
  const refusal = (problem: string): JobError =>
    new JobError('InvalidExpression', `In "transform", ${problem}`);
  let actions: Action[];
  try {
    actions = parseUpdate(update, now);
  } catch (error) {
    throw error instanceof JobError ? refusal(error.message) : error;
  }
  const problem = updateProblem(actions);
  if (problem) throw refusal(`"update" cannot work: ${problem}.`);
  for (const { value } of actions) {
    const date = value && 'call' in value && unquotedDate(value);
    if (date) throw refusal(date.text);
  }
  return actions;
}

async function compileModule(
  name: string,
  job: Context,
  { inPlace, warnsOfEdits }: TransformOptions,
): Promise<CompiledStep> {
  const run = await loadModule(job.plan.modules[name]!);
  if (warnsOfEdits)
    await warnOfEditedModule(job, 'What the earlier version gave for an item stays as it is.');
  const { retry } = job.handle('table');
  const { keys } = job.plan.table;
  const call = async (item: Item): Promise<Item[]> => {
    try {
      const returned = await run(decodeItem(item));
      if (returned === undefined && !inPlace)
        job.warn(
          `The module "${name}" returned undefined for some items, so they are left out. If that is meant, return []; if not, add "return".`,
        );
      return [returned ?? []].flat().map((one) => decodeItem(one));
    } catch (error) {
      throw new InvalidValue(
        `the module "${name}" ${error instanceof InvalidValue ? 'returned an invalid item' : 'threw'}: ${messageOf(error)}`,
      );
    }
  };
  // Not an `InvalidValue`: setting the item aside would cost as long a wait for each of the next ones.
  const stuck = (item: Item): JobError => {
    const hasKey = keys.every((key) => attribute(item, key.name));
    return new JobError(
      'TransformFailed',
      `The transform module "${name}" gave no result for ${hasKey ? `the item ${describeKey(item, keys)}` : 'an item'} within ${retry.stallMs / 1000} s. Make sure that its promise always settles.`,
    );
  };
  return (item) =>
    unlessStuck(
      () => call(item),
      retry,
      () => stuck(item),
    );
}

function constant(typed: unknown, name: string): AttributeValue {
  try {
    return decodeValue(typed, name);
  } catch (error) {
    throw new JobError('InvalidRequest', `In "transform", the value of ${messageOf(error)}.`);
  }
}

function compileTemplate(template: string, name: string, type = 'S'): (item: Item) => AttributeValue {
  const parts = [...template.matchAll(TEMPLATE_PART)].map(({ 0: text, 1: reference, index }) => {
    if (text === '{' || text === '}') {
      throw new JobError(
        'InvalidRequest',
        `The template for "${name}" has a stray ${text} at position ${index + 1}. Write {attribute}, or double the brace.`,
      );
    }
    return reference ? (item: Item) => textOf(item, reference) : () => (/^[{}]/.test(text) ? text[0]! : text);
  });
  return (item) => {
    const text = parts.map((part) => part(item)).join('');
    return type === 'S' ? { S: text } : decodeValue({ [type]: text }, name);
  };
}

/** What a template has between braces. */
export function referencesOf(template: string): string[] {
  return [...template.matchAll(TEMPLATE_PART)].flatMap(([, reference]) => reference ?? []);
}

/** The attribute of that very name, or failing that, the one at that dotted path. */
function textOf(item: Item, reference: string): string {
  const value =
    attribute(item, reference) ??
    reference
      .split('.')
      .reduce<AttributeValue | undefined>((parent, step) => parent?.M && attribute(parent.M, step), {
        M: item,
      });
  if (!value) throw new InvalidValue(`a template needs the attribute "${reference}", which it lacks`);
  const text = value.S ?? (value.N && canonicalNumber(value.N)) ?? (value.B && base64(value.B)) ?? value.BOOL;
  if (text === undefined)
    throw new InvalidValue(`a template needs "${reference}" as text, but it has type ${typeOf(value)}`);
  return String(text);
}

/** Whether the steps could give an item another key. */
export function touchesKeys(steps: TransformStep[], { keys }: TableInfo): boolean {
  return steps.some((step) => 'module' in step || keys.some(({ name }) => changedBy(step).includes(name)));
}

/** The steps that make the target's key of the source's key alone, if that is all it depends on. */
export function keySteps(
  steps: TransformStep[],
  source: TableInfo,
  target: TableInfo,
): TransformStep[] | undefined {
  let needed = target.keys.map(({ name }) => name);
  const kept: TransformStep[] = [];
  for (const step of steps.toReversed()) {
    if ('module' in step) return undefined;
    const part =
      'set' in step
        ? { set: Object.fromEntries(Object.entries(step.set).filter(([name]) => needed.includes(name))) }
        : 'rename' in step
          ? {
              rename: Object.fromEntries(Object.entries(step.rename).filter(([, to]) => needed.includes(to))),
            }
          : step;
    const changed = changedBy(part);
    if (!needed.some((name) => changed.includes(name))) continue;
    const reads = 'rename' in part ? Object.keys(part.rename!) : readBy(part, new Date().toISOString());
    needed = [...needed.filter((name) => !changed.includes(name)), ...reads];
    kept.unshift(part);
  }
  return needed.every((name) => source.keys.some((key) => key.name === name)) ? kept : undefined;
}

export type Declarative = Exclude<TransformStep, { module: string }>;

function changedBy(step: Declarative): string[] {
  if ('set' in step) return Object.keys(step.set);
  if ('remove' in step) return step.remove;
  if ('rename' in step) return Object.entries(step.rename).flat();
  // What an update changes is the same at any time.
  return actionsOf(step.update, new Date().toISOString()).map(({ target }) => target[0]);
}

/** The top-level attributes on whose value or absence the steps depend. A module may depend on any. */
export function readsOfSteps(steps: TransformStep[], now: string): string[] | undefined {
  const names: string[] = [];
  for (const step of steps) {
    if ('module' in step) return undefined;
    names.push(...readBy(step, now));
  }
  return [...new Set(names)];
}

function readBy(step: Declarative, now: string): string[] {
  if ('remove' in step) return [];
  if ('rename' in step) return Object.entries(step.rename).flat();
  if ('set' in step) {
    return Object.values(step.set)
      .flatMap((given) => (typeof given === 'string' ? referencesOf(given) : []))
      .flatMap((reference) => [reference, reference.split('.')[0]!])
      .filter((name) => name !== '');
  }
  return actionsOf(step.update, now).flatMap(({ clause, target, value }) => {
    const keepsSome = target.length > 1 || clause === 'ADD' || clause === 'DELETE';
    return [...(keepsSome ? [target] : []), ...(value ? pathsOf(value) : [])].map((path) => path[0]);
  });
}
