/** A dry run meets every match, so it counts what planning could only estimate from a sample. */
import { type RestoreProblem, restoreProblems, unrestorableWarning } from '../checks/restorable';
import type { Condition } from '../expressions/condition';
import { lackedAttributes } from '../expressions/lacking';
import { type Context, type EndedPass, type Slice, sumOutput } from '../flow/context';
import type { Ending, PassStage } from '../flow/pass';
import { scaled } from '../flow/sample';
import type { Item } from '../items/item';
import type { Lacking } from '../job/job';
import type { AnyRequest } from '../job/request';
import type { Result } from '../job/results';
import { filterOf } from '../sources/table';
import { lackingText, itemCountText } from '../words/stakes';
import type { Operation } from './operation';

interface Output {
  lackingItems: number;
  lackedAttributes: string[];
  unrestorableItems: number;
  unrestorableExample: string;
}

/** The operation, with a look at each of the table's items on its way to the sink of a dry run. */
export function withSurvey(operation: Operation): Operation {
  return {
    ...operation,
    stages(job) {
      const stages = operation.stages(job);
      if (!job.request.dryRun) return stages;
      // An overwrite changes other items than those that it reads.
      const changesWhatItReads = operation.risk?.(job.request) === 'changes';
      const problemOf = changesWhatItReads ? restoreProblems(job) : undefined;
      return stages.map((stage) => (stage && 'to' in stage ? surveyed(job, stage, problemOf) : stage));
    },
  };
}

function surveyed(job: Context, stage: PassStage, problemOf?: RestoreProblem): PassStage {
  const where = filterOf(job);
  const sink = stage.to.dryRun;
  if (!sink || (!where && !problemOf)) return stage;

  async function end(ended: EndedPass<Output>): Promise<Ending> {
    const ending = (await sink!.end?.(ended)) ?? {};
    warnOfUnrestorable(job, ended);
    const lacking = lackingIn(ended);
    if (!lacking) return ending;
    job.warn(`${lackingText(lacking, { exact: hasReadAll(ended) })}.`);
    const result: Result = { ...ending.result, ...{ lacking } };
    return { ...ending, result };
  }

  return {
    ...stage,
    async through(slice: Slice<AnyRequest, unknown, Output>) {
      const transform = await stage.through?.(slice);
      return (entry) => {
        if (where) noteLacking(slice.output, where, entry as Item);
        if (problemOf) noteUnrestorable(slice.output, problemOf, entry as Item);
        return transform ? transform(entry) : [entry];
      };
    },
    to: { ...stage.to, dryRun: { ...sink, end } },
  };
}

function noteLacking(output: Partial<Output>, where: Condition, item: Item): void {
  const lacked = lackedAttributes(where, item);
  if (lacked.length === 0) return;
  output.lackingItems = (output.lackingItems ?? 0) + 1;
  output.lackedAttributes = [...new Set([...(output.lackedAttributes ?? []), ...lacked])];
}

function noteUnrestorable(output: Partial<Output>, problemOf: RestoreProblem, item: Item): void {
  const problem = problemOf(item);
  if (!problem) return;
  output.unrestorableItems = (output.unrestorableItems ?? 0) + 1;
  output.unrestorableExample ??= problem;
}

function lackingIn(ended: EndedPass<Output>): Lacking | undefined {
  const items = sumOutput(ended, (output) => output.lackingItems);
  if (items === 0) return undefined;
  const attributes = ended.segments.flatMap(({ output }) => output.lackedAttributes ?? []);
  return { items: scaled(items, ended.pass), attributes: [...new Set(attributes)].sort() };
}

function warnOfUnrestorable(job: Context, ended: EndedPass<Output>): void {
  const { pass, segments } = ended;
  const [example] = segments.flatMap(({ output }) => output.unrestorableExample ?? []);
  if (!example) return;
  const met = sumOutput(ended, (output) => output.unrestorableItems);
  const which = itemCountText({ items: scaled(met, pass), exact: hasReadAll(ended) });
  job.warn(unrestorableWarning(which, example));
}

function hasReadAll({ pass }: EndedPass): boolean {
  return pass.segments === pass.total;
}
