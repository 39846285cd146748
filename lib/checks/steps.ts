/** Holds the names in a transform's steps against a sample, as the steps before each one leave it. */
import { isDeepStrictEqual } from 'node:util';
import { matches } from '../expressions/evaluate';
import { Evidence, didYouMean } from '../expressions/lint/evidence';
import { updateFindings } from '../expressions/lint/update';
import { operandsOf } from '../expressions/syntax/condition';
import { parseUpdate } from '../expressions/syntax/update';
import { type Path, samePath, showPath } from '../expressions/terms/operand';
import type { Context } from '../flow/context';
import type { Item } from '../items/item';
import { InvalidValue } from '../items/typed-json';
import { JobError } from '../job/errors';
import type { AnyRequest, ExpressionInput } from '../job/request';
import { filterOf, whereOf } from '../read/table';
import { mayHaveWritten, writersOf } from '../store/history';
import { type Declarative, compileDeclarative, referencesOf } from '../transform/steps';

/** A job keeps its first ten warnings, and others must fit too. */
const MAX_DOUBTS = 3;
/** How far back in a table's history an earlier run of the same steps is looked for. */
const MAX_EARLIER_JOBS = 200;

interface Doubt {
  text: string;
  /** How to insist. Only a plain mistake has this, and is refused. */
  insist?: string;
}

/** The sample, as a step meets it. */
interface Seen {
  /** What all of it says. */
  evidence: Evidence;
  /** The items that the job would hand to the step. */
  due: Item[];
  /** What `where` tests. It is judged there. */
  tested: Path[];
  /** The names that the steps so far have made, or that are keys of the written table. */
  expected: Set<string>;
}

/** Refuses plain mistakes, and warns of doubts. Returns what the steps make of the sample, unless a module hides that. */
export async function checkSteps(job: Context, sample: Item[]): Promise<Item[] | undefined> {
  const { table, target = table } = job.plan;
  const where = whereOf(job);
  const filter = filterOf(job);
  const tested = filter ? operandsOf(filter).flatMap(({ path }) => (path ? [path] : [])) : [];
  const expected = new Set([target, ...target.indexes].flatMap(({ keys }) => keys.map(({ name }) => name)));
  const isDue = (item: Item): boolean => !where || matches(where, item);
  let due = sample.filter(isDue);
  // These never come to the step, but they show which names the table uses.
  let others = sample.filter((item) => !isDue(item));

  const doubts: Doubt[] = [];
  for (const [index, step] of (job.request.transform ?? []).entries()) {
    if ('module' in step) {
      await judge(job, doubts);
      return undefined;
    }
    const change = compileDeclarative(step, target, job.createdAt);
    const evidence = new Evidence([], [...due, ...others], false);
    for (const doubt of doubtsOf(step, { evidence, due, tested, expected }, job.createdAt))
      doubts.push({ ...doubt, text: `Step ${index + 1}: ${doubt.text}` });

    const results = due.map((item) => attempt(change, item));
    const failed = due.filter((_, at) => !results[at]);
    others = [...others.map((item) => attempt(change, item) ?? item), ...failed];
    due = results.filter((item) => item !== undefined);
    for (const name of namesMadeBy(step, job.createdAt)) expected.add(name);
  }
  await judge(job, doubts);
  return due;
}

function attempt(change: (item: Item) => Item, item: Item): Item | undefined {
  try {
    return change(item);
  } catch (error) {
    if (error instanceof InvalidValue) return undefined;
    throw error;
  }
}

function namesMadeBy(step: Declarative, now: string): string[] {
  if ('remove' in step) return [];
  if ('rename' in step) return Object.values(step.rename);
  if ('set' in step) return Object.keys(step.set);
  const actions = parseUpdate(step.update, now);
  return actions.filter(({ clause }) => clause !== 'REMOVE').map(({ target }) => target[0]);
}

function doubtsOf(step: Declarative, seen: Seen, now: string): Doubt[] {
  if ('rename' in step) return renameDoubts(step.rename, seen);
  if ('set' in step) return setDoubts(step.set, seen);
  if ('update' in step) return updateDoubts(step.update, seen, now);
  const paths = step.remove.map((name): Path => [name]);
  return removalDoubts(paths, seen, (path) => `remove it with the step ${nativeRemoval(path)}`);
}

function nativeRemoval([name]: Path): string {
  return JSON.stringify({ update: { expression: 'REMOVE #a', names: { '#a': name } } });
}

function isUnknown(path: Path, { evidence, tested, expected }: Seen): boolean {
  return evidence.lacks(path) && !expected.has(path[0]) && !tested.some((other) => samePath(other, path));
}

/** A near miss leaves in place the very thing that was to go. To name both spellings is no slip. */
function removalDoubts(paths: Path[], seen: Seen, insist: (path: Path) => string | undefined): Doubt[] {
  return paths
    .filter((path) => isUnknown(path, seen))
    .map((path) => {
      const near = seen.evidence.nearMiss(path);
      const meant = near && paths.some((other) => samePath(other, near)) ? undefined : near;
      return {
        text: `It may remove nothing: ${seen.evidence.noneHas(path)}.${hint(path, meant)}`,
        insist: meant && insist(path),
      };
    });
}

function hint(path: Path, meant?: Path): string {
  const isNested = path.length === 1 && meant && meant.length > 1;
  if (!isNested) return didYouMean(meant);
  return ` This step does not reach into a map: for that, name ${showPath(meant)} in an "update" step.`;
}

function renameDoubts(names: Record<string, string>, seen: Seen): Doubt[] {
  const { evidence } = seen;
  return Object.entries(names).flatMap(([from, to]): Doubt[] => {
    if (!isUnknown([from], seen)) return [];
    const near = evidence.nearMiss([from]);
    // Where the new name is there already, an earlier run has done the work.
    const isExplained = near && (Object.hasOwn(names, near[0]) || !evidence.lacks([to]));
    const meant = isExplained ? undefined : near;
    const kept = meant && JSON.stringify(meant[0]);
    return [
      {
        text: `It may rename nothing: ${evidence.noneHas([from])}.${hint([from], meant)}`,
        insist: kept && `add ${kept}: ${kept} to the step, which keeps that name`,
      },
    ];
  });
}

function setDoubts(values: Record<string, unknown>, seen: Seen): Doubt[] {
  const { evidence, due } = seen;
  const references = Object.values(values).flatMap((given) =>
    typeof given === 'string' ? referencesOf(given) : [],
  );
  const unread = [...new Set(references)]
    .filter((name) => due.length > 0 && evidence.lacks([name]))
    .map((name) => name.split('.') as Path)
    .filter((path) => isUnknown(path, seen))
    .map((path) => {
      const meant = evidence.nearMiss(path);
      return {
        text: `An item that lacks what a template needs is rejected, and ${evidence.noneHas(path)}.${didYouMean(meant)}`,
        insist: meant && 'make the value with a step in the native form, {"update": {"expression": "…"}}',
      };
    });
  // A new name is what the step is for, so one that resembles an old name is only doubtful.
  const created = Object.keys(values).flatMap((name) => {
    const meant = isUnknown([name], seen) ? evidence.nearMiss([name]) : undefined;
    if (!meant || references.includes(meant[0]) || Object.hasOwn(values, meant[0])) return [];
    return [{ text: `It creates an attribute: ${evidence.noneHas([name])}.${hint([name], meant)}` }];
  });
  return [...unread, ...created];
}

function updateDoubts(update: ExpressionInput, seen: Seen, now: string): Doubt[] {
  const actions = parseUpdate(update, now);
  const insist =
    typeof update === 'string'
      ? 'give the step in the native form: {"update": {"expression": "…"}}'
      : undefined;
  const removed = actions.filter(({ clause }) => clause === 'REMOVE').map(({ target }) => target);
  const writing = actions.filter(({ clause }) => clause !== 'REMOVE');
  const evidence = new Evidence([], seen.due, false, seen.evidence.items);
  return [
    ...updateFindings(writing, evidence).map(({ isMistake, text }) => ({
      text,
      insist: isMistake ? insist : undefined,
    })),
    ...removalDoubts(removed, seen, () => insist),
  ];
}

async function judge(job: Context, doubts: Doubt[]): Promise<void> {
  const mistake = doubts.find(({ insist }) => insist);
  if (mistake && !(await hasRunBefore(job))) {
    throw new JobError(
      'InvalidExpression',
      `"transform" looks like a mistake. ${mistake.text} To run it as it is, ${mistake.insist}.`,
      { field: 'transform' },
    );
  }
  for (const { text } of doubts.slice(0, MAX_DOUBTS)) job.warn(`Check "transform". ${text}`);
}

/** Steps that have changed this table in place have themselves taken away the names that now seem misspelt. */
async function hasRunBefore({ request, plan, store }: Context): Promise<boolean> {
  if (plan.target || request.file) return false;
  let left = MAX_EARLIER_JOBS;
  for await (const earlier of writersOf(store, plan.table)) {
    const { operation, transform }: AnyRequest = earlier.request;
    const isSame = operation === request.operation && isDeepStrictEqual(transform, request.transform);
    if (isSame && mayHaveWritten(earlier)) return true;
    if (--left === 0) break;
  }
  return false;
}
