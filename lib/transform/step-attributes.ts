/** Which attributes a transform's steps read and change, worked out without running them. */
import { pathsOf } from '../expressions/terms/term';
import type { TransformStep } from '../job/request';
import type { TableInfo } from '../job/table';
import { type Declarative, parseUpdateStep } from './steps';
import { referencesOf } from './template';

/** Whether the steps could give an item another key. */
export function touchesKeys(steps: TransformStep[], { keys }: TableInfo): boolean {
  return steps.some((step) => 'module' in step || keys.some(({ name }) => changedBy(step).includes(name)));
}

/** The steps that turn a source's key into the target's key. Undefined if that key depends on more than the source's. */
export function keySteps(
  steps: TransformStep[],
  source: TableInfo,
  target: TableInfo,
): TransformStep[] | undefined {
  let needed = target.keys.map(({ name }) => name);
  const kept: TransformStep[] = [];
  for (const step of steps.toReversed()) {
    if ('module' in step) return undefined;
    const part = narrowedTo(needed, step);
    const changed = changedBy(part);
    if (!needed.some((name) => changed.includes(name))) continue;
    const reads = 'rename' in part ? Object.keys(part.rename) : readBy(part, new Date().toISOString());
    needed = [...needed.filter((name) => !changed.includes(name)), ...reads];
    kept.unshift(part);
  }
  return needed.every((name) => source.keys.some((key) => key.name === name)) ? kept : undefined;
}

/** The step, without what it sets or renames besides these attributes. */
function narrowedTo(names: string[], step: Declarative): Declarative {
  if ('set' in step)
    return { set: Object.fromEntries(Object.entries(step.set).filter(([name]) => names.includes(name))) };
  if ('rename' in step)
    return { rename: Object.fromEntries(Object.entries(step.rename).filter(([, to]) => names.includes(to))) };
  return step;
}

function changedBy(step: Declarative): string[] {
  if ('set' in step) return Object.keys(step.set);
  if ('remove' in step) return step.remove;
  if ('rename' in step) return Object.entries(step.rename).flat();
  // What an update changes is the same at any time.
  return parseUpdateStep(step.update, new Date().toISOString()).map(({ target }) => target[0]);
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
  return parseUpdateStep(step.update, now).flatMap(({ clause, target, value }) => {
    const keepsOldValue = target.length > 1 || clause === 'ADD' || clause === 'DELETE';
    return [...(keepsOldValue ? [target] : []), ...(value ? pathsOf(value) : [])].map((path) => path[0]);
  });
}
