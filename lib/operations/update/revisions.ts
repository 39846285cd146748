/** Writes what a computed update or a transform changes, on condition that all it read is unchanged. */
import { isSelected } from '../../expressions/evaluate/uncomputable';
import { operandsOf } from '../../expressions/syntax/condition';
import type { Action } from '../../expressions/syntax/update';
import { type Path, samePath } from '../../expressions/terms/operand';
import type { Context } from '../../flow/context';
import type { Sink } from '../../flow/pass';
import { type Item, attribute, canonical } from '../../items/item';
import { whereOf } from '../../read/options';
import { actionsOf, inputsOf, reviser } from '../../transform/revision';
import { MAX_GUARDED } from '../../write/changes/unchanged';
import { isStamped, refuseData, refuseNewStamp } from '../../write/marker/stamps';
import { stillMatches } from '../../write/sinks/recheck';
import { tableSink } from '../../write/sinks/table';

export function revisions(job: Context): Sink<Item> {
  const { marker, undoable, transform } = job.request;
  const where = whereOf(job);
  const inputs = inputsOf(job);
  const involved = [
    ...(inputs ?? []),
    ...actionsOf(job).map(({ target }) => target),
    ...(where ? operandsOf(where) : []).flatMap(({ path }) => (path ? [path] : [])),
  ].map(([name]) => name);
  const asked = actionsOf(job).map(({ target: [name] }) => name);
  let compiled: ReturnType<typeof reviser> | undefined;

  return tableSink<Item>(job, {
    role: 'table',
    keyOf: (item) => item,
    async decide(key, current) {
      // A worker that crashed updated it, and never counted it.
      if (current && isStamped(job, current)) return 'written';
      if (!current || !isSelected(where, current, job.plan.table)) return 'skipped';
      refuseNewStamp(job, key, current);
      compiled ??= reviser(job);
      const revise = await compiled;
      const revision = await revise(current);
      if (!revision) return 'skipped';
      refuseData(job, current);

      const after = marker ? { ...revision.after, [marker]: { S: job.id } } : revision.after;
      // A journal holds whole attributes, so these must then be unchanged as a whole.
      const update = (!undoable && fewActions(current, after)) || actionsBetween(current, after, [], false);
      const targets = update.map(({ target }) => target);
      const read = (inputs ?? Object.keys(current).map((name): Path => [name]))
        .filter((path) => !targets.some((target) => samePath(target, path)))
        .slice(0, inputs ? undefined : Math.max(0, MAX_GUARDED - targets.length));
      const names = [...new Set(targets.map(([name]) => name))];
      const guarded = [...targets, ...read];
      const condition = stillMatches(where, current, job.plan.table.keys);
      return { key, before: current, after, update, names, asked, guarded, condition };
    },
    values: {
      from: 'this table',
      attributes: transform ? 'all' : [...new Set(marker ? [...involved, marker] : involved)],
    },
    writes: { how: 'trusting the scan' },
    sharedKeys: { policy: 'impossible' },
    repeatable: false,
    mainFigure: 'wouldWrite',
  });
}

/** Actions that reach into maps, unless that takes more of them than a condition can guard. */
function fewActions(before: Item, after: Item): Action[] | undefined {
  const actions = actionsBetween(before, after, [], true);
  return actions.length <= MAX_GUARDED / 2 ? actions : undefined;
}

/** With `deep`, only the changed entries of a map are written, so that the application may write the others. */
function actionsBetween(before: Item, after: Item, parent: Path | [], deep: boolean): Action[] {
  return [...new Set([...Object.keys(after), ...Object.keys(before)])].flatMap((name): Action[] => {
    const old = attribute(before, name);
    const value = attribute(after, name);
    if (old === value || canonical(old) === canonical(value)) return [];
    const target = [...parent, name] as Path;
    if (deep && old?.M && value?.M) return actionsBetween(old.M, value.M, target, deep);
    return [value ? { clause: 'SET', target, value: { value } } : { clause: 'REMOVE', target }];
  });
}
