/** Turns a transform's steps into one function, from an item to none, one or several. */
import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { applyUpdate, updateProblem } from '../expressions/evaluate';
import { unquotedDate } from '../expressions/lint/update';
import { type Action, parseUpdate } from '../expressions/syntax/update';
import type { Context } from '../flow/context';
import type { Item } from '../items/item';
import { InvalidValue, decodeValue } from '../items/typed-json';
import { JobError, messageOf } from '../job/errors';
import type { ExpressionInput, TransformStep } from '../job/request';
import type { TableInfo } from '../job/table';
import { compileModule } from './module-step';
import type { TransformOptions } from './options';
import { compileTemplate } from './template';

export type Declarative = Exclude<TransformStep, { module: string }>;

/** Throws `InvalidValue`, to which the caller adds the item's key or the row's line. */
type Compiled = (item: Item) => Promise<Item[]>;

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

/** Compiles any step but a module. `now` is the ISO time that `now()` stands for. */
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

  const actions = parseUpdateStep(step.update, now);
  return (item) => applyUpdate(actions, item, false);
}

/** Refuses an update that could work on no item. */
export function parseUpdateStep(update: ExpressionInput, now: string): Action[] {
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

function constant(typed: unknown, name: string): AttributeValue {
  try {
    return decodeValue(typed, name);
  } catch (error) {
    throw new JobError('InvalidRequest', `In "transform", the value of ${messageOf(error)}.`);
  }
}
