/** Takes a job through its operation's stages. */
import type { Context, EndedPass } from '../flow/context';
import type { Operation } from '../flow/operation';
import type { Decision, Ending, Next, PassStage, Stage } from '../flow/pass';
import { reportRejects } from '../flow/rejects';
import type { Result } from '../job/results';
import { operationOf } from '../operations';
import { warnOfCostCap } from '../write/preview/forecast';

/** The part of an operation that says what runs when. */
export type Sequence = Pick<Operation, 'stages' | 'next' | 'forecast'>;

/** What follows the job's start, a wait, or the pass that has ended. Safe to repeat. */
export async function nextOf(
  job: Context,
  ended?: EndedPass,
  operation: Sequence = operationOf(job.request),
): Promise<Next> {
  if (!ended) return start(job, operation);

  const found = await findingsOf(job, ended, operation);
  // The job stays in this pass, so a resume ends it again.
  if (found.failure) return found;

  const afterPass = updated(job, found);
  const decision = await decide(afterPass, ended, operation);
  const stage =
    decision.pass === undefined
      ? undefined
      : passNamed(updated(afterPass, decision), decision.pass, operation);
  return {
    state: decision.state ?? found.state,
    result: merged(found.result, decision.result),
    failure: decision.failure,
    pass: stage && recordOf(stage, ended),
  };
}

export function passNamed(
  job: Context,
  name: string,
  operation: Sequence = operationOf(job.request),
): PassStage {
  const stage = passesOf(job, operation).find((one) => one.name === name);
  if (!stage) throw new Error(`The operation "${job.request.operation}" has no pass "${name}"`);
  return stage;
}

async function start(job: Context, operation: Sequence): Promise<Next> {
  const [first] = stagesOf(job, operation);
  if (!first) return {};
  return isPass(first) ? { pass: recordOf(first) } : first.step();
}

/** What the pass's source, its sink and its rejects have to report. At a dry run's end, also the forecast. */
async function findingsOf(
  job: Context,
  ended: EndedPass,
  operation: Sequence,
): Promise<Omit<Decision, 'pass'>> {
  const stage = passNamed(job, ended.pass.name, operation);
  const isLast = passesOf(job, operation).at(-1)!.name === stage.name;
  const ofSource: Ending = (await stage.from.end?.(ended)) ?? {};
  const ofSink: Ending = (await stage.to.end?.(ended)) ?? {};
  const ofRejects = await reportRejects(job, ended, isLast, ofSink.rejectedAtEnd);

  let result = merged(ofSource.result, ofSink.result, ofRejects.result);
  if (job.request.dryRun && isLast) {
    result = { ...result, ...(await operation.forecast?.(job, result!)) };
    warnOfCostCap(job, result);
  }
  return {
    state: ofSink.state ?? ofSource.state,
    result,
    failure: ofSource.failure ?? ofSink.failure ?? ofRejects.failure,
  };
}

async function decide(job: Context, ended: EndedPass, operation: Sequence): Promise<Decision> {
  const { name } = ended.pass;
  const names = passesOf(job, operation).map((stage) => stage.name);
  if (!operation.next) return { pass: names[names.indexOf(name) + 1] };

  const decision = await operation.next(job, { ...ended, name });
  const isPastDryRun = job.request.dryRun && decision.pass !== undefined && !names.includes(decision.pass);
  return isPastDryRun ? {} : decision;
}

function stagesOf(job: Context, operation: Sequence): Stage[] {
  const stages = operation.stages(job).flatMap((stage) => stage || []);
  return job.request.dryRun ? forDryRun(stages) : stages;
}

/** A dry run has no tasks and no checks. It ends with the first pass that would write, which only records. */
function forDryRun(stages: Stage[]): PassStage[] {
  const passes: PassStage[] = [];
  for (const listed of stages) {
    const stage = isPass(listed) ? listed : listed.inDryRun;
    if (!stage || stage.checksOnly) continue;
    if (stage.to.dryRun) return [...passes, { ...stage, to: stage.to.dryRun }];
    passes.push(stage);
  }
  throw new Error('The operation has no pass with a sink for a dry run');
}

function passesOf(job: Context, operation: Sequence): PassStage[] {
  return stagesOf(job, operation).filter(isPass);
}

function isPass(stage: Stage): stage is PassStage {
  return 'name' in stage;
}

/** What the job's record holds of a pass that begins. */
function recordOf({ name, from, to, counted, checksOnly }: PassStage, previous?: EndedPass): Next['pass'] {
  return {
    name,
    ...from.layout(previous),
    counted: checksOnly ? [] : counted,
    changesTable: to.changesTable,
    previous: previous && { number: previous.number, segments: previous.pass.segments },
  };
}

/** The job as it will be once these are saved. */
function updated(job: Context, { state, result }: Pick<Ending, 'state' | 'result'>): Context {
  return { ...job, state: state ?? job.state, result: merged(job.result, result) };
}

function merged(...results: (Result | undefined)[]): Result | undefined {
  return results.reduce((all, one) => (one ? { ...all, ...one } : all), undefined);
}
