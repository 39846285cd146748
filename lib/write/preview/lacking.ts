/** A dry run meets every match, so it counts those that only lack an attribute, where planning had a sample. */
import { lackedAttributes } from '../../expressions/evaluate/lacking';
import type { Condition } from '../../expressions/syntax/condition';
import { type Context, type EndedPass, type Slice, sumOutput } from '../../flow/context';
import type { Operation } from '../../flow/operation';
import type { Ending, PassStage } from '../../flow/pass';
import { scaled } from '../../flow/sample';
import type { Item } from '../../items/item';
import type { AnyRequest } from '../../job/request';
import { filterOf } from '../../read/table';
import { lackingText } from '../../words/stakes';

interface Output {
  lackingItems: number;
  lackedAttributes: string[];
}

/** The operation, with a look at each match on its way to the sink of a dry run. */
export function withSurvey(operation: Operation): Operation {
  return {
    ...operation,
    stages(job) {
      const stages = operation.stages(job);
      const where = job.request.dryRun && filterOf(job);
      if (!where) return stages;
      return stages.map((stage) => (stage && 'to' in stage ? surveyed(job, where, stage) : stage));
    },
  };
}

function surveyed(job: Context, where: Condition, stage: PassStage): PassStage {
  const sink = stage.to.dryRun;
  if (!sink) return stage;
  const end = async (ended: EndedPass): Promise<Ending> =>
    withLacking(job, ended, (await sink.end?.(ended)) ?? {});
  return {
    ...stage,
    async through(slice: Slice<AnyRequest, unknown, Output>) {
      const transform = await stage.through?.(slice);
      return (entry) => {
        noteLacking(slice.output, lackedAttributes(where, entry as Item));
        return transform ? transform(entry) : [entry];
      };
    },
    to: { ...stage.to, dryRun: { ...sink, end } },
  };
}

function noteLacking(output: Partial<Output>, lacked: string[]): void {
  if (lacked.length === 0) return;
  output.lackingItems = (output.lackingItems ?? 0) + 1;
  output.lackedAttributes = [...new Set([...(output.lackedAttributes ?? []), ...lacked])];
}

function withLacking(job: Context, ended: EndedPass<Output>, ending: Ending): Ending {
  const { pass, segments } = ended;
  const met = sumOutput(ended, (output) => output.lackingItems);
  if (met === 0) return ending;
  const attributes = segments.flatMap(({ output }) => output.lackedAttributes ?? []);
  const lacking = { items: scaled(met, pass), attributes: [...new Set(attributes)].sort() };
  job.warn(lackingText(lacking, { exact: pass.segments === pass.total }));
  return { ...ending, result: { ...ending.result, lacking } };
}
