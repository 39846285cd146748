/** Takes a job through its operation's stages. */
import type { Context, EndedPass } from '../flow/context';
import type { Ending, Next, PassStage, Stage } from '../flow/pass';
import { reportRejects } from '../flow/rejects';
import { operationOf } from '../operations';
import { warnOfCostCap } from '../write/preview/forecast';

const isPass = (stage: Stage): stage is PassStage => 'name' in stage;

function stagesOf(job: Context): Stage[] {
  const stages = operationOf(job.request)
    .stages(job)
    .flatMap((stage) => stage || []);
  if (!job.request.dryRun) return stages;

  const passes = stages.flatMap((stage) =>
    isPass(stage) ? (stage.checksOnly ? [] : stage) : (stage.inDryRun ?? []),
  );
  const last = passes.findIndex(({ to }) => to.dryRun);
  return [...passes.slice(0, last), { ...passes[last]!, to: passes[last]!.to.dryRun! }];
}

/** The pass of that name, and those after it. */
export function passesFrom(job: Context, name: string): [PassStage, ...PassStage[]] {
  const passes = stagesOf(job).filter(isPass);
  const index = passes.findIndex((one) => one.name === name);
  if (index < 0) throw new Error(`The operation "${job.request.operation}" has no pass "${name}"`);
  return [passes[index]!, ...passes.slice(index + 1)];
}

function begin({ name, from, to, counted, checksOnly }: PassStage, previous?: EndedPass): Next['pass'] {
  return {
    name,
    ...from.layout(previous),
    counted: checksOnly ? [] : counted,
    changesTable: to.changesTable,
    previous: previous && { number: previous.number, segments: previous.pass.segments },
  };
}

/** What follows the job's start, a wait, or the pass that has ended. Safe to repeat. */
export async function nextOf(job: Context, ended?: EndedPass): Promise<Next> {
  if (!ended) {
    const [first] = stagesOf(job);
    return !first ? {} : isPass(first) ? { pass: begin(first) } : first.step();
  }

  const [stage, ...later] = passesFrom(job, ended.pass.name);
  const ofSource: Ending = (await stage.from.end?.(ended)) ?? {};
  const ofSink: Ending = (await stage.to.end?.(ended)) ?? {};
  const ofRejects = await reportRejects(job, ended, later.length === 0, ofSink.rejectedAtEnd);
  const endings = [ofSource, ofSink, ofRejects];
  const state = endings.findLast((one) => one.state)?.state;
  const failure = endings.find((one) => one.failure)?.failure;
  const results = endings.map((one) => one.result).filter((one) => one !== undefined);
  let result = results.length > 0 ? results.reduce((all, one) => ({ ...all, ...one })) : undefined;
  if (job.request.dryRun && later.length === 0) {
    result = { ...result, ...(await operationOf(job.request).forecast?.(job, result!)) };
    warnOfCostCap(job, result);
  }

  const goTo = endings.find((one) => one.goTo)?.goTo;
  const [same, following] = passesFrom({ ...job, state: state ?? job.state }, goTo ?? stage.name);
  const next = goTo || endings.some((one) => one.again) ? same : failure ? undefined : following;
  return { state, failure, result, pass: next && begin(next, ended) };
}
