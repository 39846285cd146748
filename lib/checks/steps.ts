/** Checks the names in a transform's steps against a sample. Each step sees what the steps before it made of that. */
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
import type { ExpressionInput } from '../job/request';
import { filterOf, whereOf } from '../read/options';
import { mayHaveWritten, writersOf } from '../store/history';
import { type Declarative, compileDeclarative } from '../transform/steps';
import { referencesOf } from '../transform/template';

/** A job keeps its first ten warnings, and others must fit too. */
const MAX_WARNINGS = 3;
/** How far back in a table's history an earlier run of the same steps is looked for. */
const MAX_EARLIER_JOBS = 200;

interface Problem {
  text: string;
  /** How to run it all the same. Only a clear mistake has this, and is refused. */
  override?: string;
}

/** The sample, as a step meets it. */
interface StepSample {
  /** What the whole sample says, the items that do not match included. */
  evidence: Evidence;
  /** The items that the job would hand to the step. */
  matching: Item[];
  /** What `where` tests. The filter's own check covers those. */
  tested: Path[];
  /** The names that the steps so far have made, or that are keys of the written table. */
  expected: Set<string>;
}

/** Refuses clear mistakes, and warns of likely ones. Returns what the steps make of the sample, unless a module hides that. */
export async function checkSteps(job: Context, sample: Item[]): Promise<Item[] | undefined> {
  const { table, target = table } = job.plan;
  const where = whereOf(job);
  const filter = filterOf(job);
  const tested = filter ? operandsOf(filter).flatMap(({ path }) => (path ? [path] : [])) : [];
  const expected = new Set([target, ...target.indexes].flatMap(({ keys }) => keys.map(({ name }) => name)));
  const isMatch = (item: Item): boolean => !where || matches(where, item);
  let matching = sample.filter(isMatch);
  // These never come to the step, but they show which names the table uses.
  let others = sample.filter((item) => !isMatch(item));

  const problems: Problem[] = [];
  for (const [index, step] of (job.request.transform ?? []).entries()) {
    if ('module' in step) {
      await refuseOrWarn(job, problems);
      return undefined;
    }
    const change = compileDeclarative(step, target, job.createdAt);
    const evidence = new Evidence([], [...matching, ...others], false);
    for (const problem of problemsOf(step, { evidence, matching, tested, expected }, job.createdAt))
      problems.push({ ...problem, text: `Step ${index + 1}: ${problem.text}` });

    const results = matching.map((item) => attempt(change, item));
    const failed = matching.filter((_, at) => !results[at]);
    others = [...others.map((item) => attempt(change, item) ?? item), ...failed];
    matching = results.filter((item) => item !== undefined);
    for (const name of namesMadeBy(step, job.createdAt)) expected.add(name);
  }
  await refuseOrWarn(job, problems);
  return matching;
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

function problemsOf(step: Declarative, sample: StepSample, now: string): Problem[] {
  if ('rename' in step) return renameProblems(step.rename, sample);
  if ('set' in step) return setProblems(step.set, sample);
  if ('update' in step) return updateProblems(step.update, sample, now);
  const paths = step.remove.map((name): Path => [name]);
  return removalProblems(paths, sample, (path) => `remove it with the step ${nativeRemoval(path)}`);
}

function nativeRemoval([name]: Path): string {
  return JSON.stringify({ update: { expression: 'REMOVE #a', names: { '#a': name } } });
}

function isUnknown(path: Path, { evidence, tested, expected }: StepSample): boolean {
  return evidence.lacks(path) && !expected.has(path[0]) && !tested.some((other) => samePath(other, path));
}

/** A misspelt name removes nothing. If the step names the right spelling too, both are meant. */
function removalProblems(
  paths: Path[],
  sample: StepSample,
  override: (path: Path) => string | undefined,
): Problem[] {
  return paths
    .filter((path) => isUnknown(path, sample))
    .map((path) => {
      const near = sample.evidence.nearMiss(path);
      const meant = near && paths.some((other) => samePath(other, near)) ? undefined : near;
      return {
        text: `It may remove nothing: ${sample.evidence.noneHas(path)}.${hint(path, meant)}`,
        override: meant && override(path),
      };
    });
}

function hint(path: Path, meant?: Path): string {
  const isNested = path.length === 1 && meant && meant.length > 1;
  if (!isNested) return didYouMean(meant);
  return ` This step does not reach into a map: for that, name ${showPath(meant)} in an "update" step.`;
}

function renameProblems(names: Record<string, string>, sample: StepSample): Problem[] {
  const { evidence } = sample;
  return Object.entries(names).flatMap(([from, to]): Problem[] => {
    if (!isUnknown([from], sample)) return [];
    const near = evidence.nearMiss([from]);
    // Where the new name is there already, an earlier run has done the work.
    const isExplained = near && (Object.hasOwn(names, near[0]) || !evidence.lacks([to]));
    const meant = isExplained ? undefined : near;
    const kept = meant && JSON.stringify(meant[0]);
    return [
      {
        text: `It may rename nothing: ${evidence.noneHas([from])}.${hint([from], meant)}`,
        override: kept && `add ${kept}: ${kept} to the step, which keeps that name`,
      },
    ];
  });
}

function setProblems(values: Record<string, unknown>, sample: StepSample): Problem[] {
  const { evidence, matching } = sample;
  const references = Object.values(values).flatMap((given) =>
    typeof given === 'string' ? referencesOf(given) : [],
  );
  const unread = [...new Set(references)]
    .filter((name) => matching.length > 0 && evidence.lacks([name]))
    .map((name) => name.split('.') as Path)
    .filter((path) => isUnknown(path, sample))
    .map((path) => {
      const meant = evidence.nearMiss(path);
      return {
        text: `An item that lacks what a template needs is rejected, and ${evidence.noneHas(path)}.${didYouMean(meant)}`,
        override: meant && 'make the value with a step in the native form, {"update": {"expression": "…"}}',
      };
    });
  // A new name is what the step is for, so one that resembles an old name is only a warning.
  const created = Object.keys(values).flatMap((name) => {
    const meant = isUnknown([name], sample) ? evidence.nearMiss([name]) : undefined;
    if (!meant || references.includes(meant[0]) || Object.hasOwn(values, meant[0])) return [];
    return [{ text: `It creates an attribute: ${evidence.noneHas([name])}.${hint([name], meant)}` }];
  });
  return [...unread, ...created];
}

function updateProblems(update: ExpressionInput, sample: StepSample, now: string): Problem[] {
  const actions = parseUpdate(update, now);
  const override =
    typeof update === 'string'
      ? 'give the step in the native form: {"update": {"expression": "…"}}'
      : undefined;
  const removed = actions.filter(({ clause }) => clause === 'REMOVE').map(({ target }) => target);
  const writing = actions.filter(({ clause }) => clause !== 'REMOVE');
  const evidence = new Evidence([], sample.matching, false, sample.evidence.items);
  return [
    ...updateFindings(writing, evidence).map(({ isMistake, text }) => ({
      text,
      override: isMistake ? override : undefined,
    })),
    ...removalProblems(removed, sample, () => override),
  ];
}

async function refuseOrWarn(job: Context, problems: Problem[]): Promise<void> {
  const mistake = problems.find(({ override }) => override);
  if (mistake && !(await hasRunBefore(job))) {
    throw new JobError(
      'InvalidExpression',
      `"transform" looks like a mistake. ${mistake.text} To run it as it is, ${mistake.override}.`,
      { field: 'transform' },
    );
  }
  for (const { text } of problems.slice(0, MAX_WARNINGS)) job.warn(`Check "transform". ${text}`);
}

/** Whether the same steps have run on this table. They then took away the names that now seem misspelt. */
async function hasRunBefore({ request, plan, store }: Context): Promise<boolean> {
  if (plan.target || request.file) return false;
  let left = MAX_EARLIER_JOBS;
  for await (const earlier of writersOf(store, plan.table)) {
    const transform = 'transform' in earlier.request ? earlier.request.transform : undefined;
    const isSame =
      earlier.request.operation === request.operation && isDeepStrictEqual(transform, request.transform);
    if (isSame && mayHaveWritten(earlier)) return true;
    if (--left === 0) break;
  }
  return false;
}
