/**
 * A filter such as `status <> 'active'` also matches the items that have no `status`. Planning estimates
 * their number from a sample. A dry run meets every match, so it counts them.
 */
import { lackedAttributes } from '../../expressions/evaluate/lacking';
import type { Condition } from '../../expressions/syntax/condition';
import type { Context, EndedPass, Slice } from '../../flow/context';
import type { Operation } from '../../flow/operation';
import type { Ending, PassStage } from '../../flow/pass';
import { scaled } from '../../flow/sample';
import { slot } from '../../flow/slot';
import type { Item } from '../../items/item';
import { filterOf } from '../../read/options';
import { lackingText } from '../../words/stakes';

const lackingNotes = slot<{ lackingItems: number; lackedAttributes: string[] }>();

/** The operation, whose dry run also counts the matches that lack an attribute. */
export function withLackingCount(operation: Operation): Operation {
  return {
    ...operation,
    stages(job) {
      const stages = operation.stages(job);
      const where = job.request.dryRun && filterOf(job);
      if (!where) return stages;
      return stages.map((stage) => (stage && 'to' in stage ? countingLacked(job, where, stage) : stage));
    },
  };
}

function countingLacked(job: Context, where: Condition, stage: PassStage): PassStage {
  const sink = stage.to.dryRun;
  if (!sink) return stage;
  const end = async (ended: EndedPass): Promise<Ending> =>
    withLacking(job, ended, (await sink.end?.(ended)) ?? {});
  return {
    ...stage,
    async through(slice) {
      const transform = await stage.through?.(slice);
      return (entry) => {
        noteLacking(slice, lackedAttributes(where, entry as Item));
        return transform ? transform(entry) : [entry];
      };
    },
    to: { ...stage.to, dryRun: { ...sink, end } },
  };
}

function noteLacking(slice: Slice, lacked: string[]): void {
  if (lacked.length === 0) return;
  const notes = lackingNotes.of(slice);
  notes.lackingItems = (notes.lackingItems ?? 0) + 1;
  notes.lackedAttributes = [...new Set([...(notes.lackedAttributes ?? []), ...lacked])];
}

function withLacking(job: Context, ended: EndedPass, ending: Ending): Ending {
  const { pass } = ended;
  const met = lackingNotes.sum(ended, 'lackingItems');
  if (met === 0) return ending;
  const attributes = lackingNotes.ofEach(ended).flatMap((notes) => notes.lackedAttributes ?? []);
  const lacking = { items: scaled(met, pass), attributes: [...new Set(attributes)].sort() };
  job.warn(lackingText(lacking, { exact: pass.segments === pass.total }));
  return { ...ending, result: { ...ending.result, lacking } };
}
