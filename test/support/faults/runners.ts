/*
 * The two ways to run a job, with processes that a schedule can kill. Each makes a `run(schedule, begin)`,
 * which calls `begin(jobs)` to start or resume a job, and resolves once nothing of that run is left.
 */
import { WORKING } from '../../../lib/aws/retry/retry';
import { HEARTBEAT_MS } from '../../../lib/engine/runtime';
import { work } from '../../../lib/engine/work';
import { Files } from '../../../lib/files/storage/files';
import { beginExecution, continueExecution } from '../../../lib/runners/execution';
import { ExecutionRunner } from '../../../lib/runners/execution-runner';
import { LocalEngine } from '../../../lib/runners/local-engine';
import { JobService } from '../../../lib/service/job-service';
import { DynamoDbStore } from '../../../lib/store/dynamodb-store';
import { MemoryStore } from '../../../lib/store/memory-store';
import { stepFunctions } from '../step-functions';
import { until } from '../world';

const TIMEOUT_MS = 200;
const CALLS = /^(send|get|save|list|withOutput|stat|write|remove)/;

function runtimeOf(
  { world, clients, clock, dice, budgeted, transforms, followTimes, heartbeatMs },
  inProcess,
) {
  return {
    clients,
    files: new Files({}),
    host: { inProcess, folderOf: (id) => `${world.home}/jobs/${id}/`, followTimes },
    retry: { ...WORKING, clock, timeoutMs: TIMEOUT_MS, random: () => dice.random() / 10 },
    // A job without a budget is over in a moment. Each beat costs two requests to a job table.
    heartbeatMs: heartbeatMs ?? (budgeted ? HEARTBEAT_MS : inProcess ? 10 : 100),
    transforms,
  };
}

/**
 * One process's view of the runtime. `fate()` is asked at each call. After 'dead', that call is made, and
 * no later one. A 'zombie' is only given up on, and lives on beside its retry. Either rejects `lost`.
 */
function mortal(runtime, fate = () => undefined) {
  let state;
  const lost = Promise.withResolvers();
  lost.promise.catch(() => {});
  const guard = (target) =>
    new Proxy(target, {
      get(_, name) {
        if (name === 'reachedBy') return undefined;
        if (typeof target[name] !== 'function') return target[name];
        if (!CALLS.test(name)) return target[name].bind(target);
        return async (...args) => {
          if (state === 'dead') throw new Error('killed');
          const result = runtime.retry.clock.during(target[name](...args));
          if (!state && (state = fate())) lost.reject(new Error('killed'));
          return result;
        };
      },
    });
  const clients = Object.assign(Object.create(runtime.clients), {
    for: (...args) => guard(runtime.clients.for(...args)),
    forStreamOf: (...args) => guard(runtime.clients.forStreamOf(...args)),
  });
  return {
    runtime: { ...runtime, clients, store: guard(runtime.store), files: guard(runtime.files) },
    lost: lost.promise,
  };
}

/** Tells `stage.onSave` of each version of a job, before its saver goes on. */
function watched(store, stage) {
  const saveJob = store.saveJob.bind(store);
  store.saveJob = async (job) => {
    const saved = await saveJob(job);
    if (saved) stage.onSave?.(job);
    return saved;
  };
  return store;
}

export const unlessKilled = (error) => {
  if (!/killed/.test(error.message)) throw error;
};

/** A cancel may come too late, or from a process that has died. */
const cancel = (jobs, id) =>
  jobs.cancel(id).catch((error) => error.code === 'WrongStatus' || unlessKilled(error));

/** A killed process leaves its job running, and the next look at the job finds that out. */
function inProcess(stage) {
  const base = { ...runtimeOf(stage, true), store: watched(new MemoryStore(), stage) };
  const died = { status: 'failed', error: { code: 'ProcessDied', message: 'killed' } };
  const observer = new JobService({ ...base, runner: { inspect: async () => died } });

  return async (schedule, begin) => {
    const { runtime } = mortal(base, () => (schedule.killsNow() ? 'dead' : undefined));
    const engine = new LocalEngine({ overrides: runtime });
    const { id } = await begin(engine.jobs);
    schedule.arm(() => cancel(engine.jobs, id));
    await engine.ended(id)?.catch(unlessKilled);
    await until(stage.clock.isIdle);
    const met = await schedule.disarm();
    return { job: await observer.get(id), met };
  };
}

/** The template's own definition and the handlers' steps, with short slices, and jobs in DynamoDB. */
function throughStateMachine(stage) {
  const { deployment, clients, clock, dice } = stage;
  const [definition] = deployment.stack.resources('AWS::StepFunctions::StateMachine');
  const { jobTable } = deployment;
  const base = runtimeOf(stage, false);
  base.store = watched(new DynamoDbStore(clients.for({ name: jobTable }), jobTable, 1, base.retry), stage);

  return async (schedule, begin) => {
    const steps = {
      plan: (runtime, { input, execution }) => beginExecution(runtime, input, execution),
      work(runtime, task) {
        const [soft, hard] = schedule.cutsShort() ? [0.3, 0.6] : [dice.pick([0.5, 10]), 1000];
        const after = (beats) => clock.now() + beats * base.heartbeatMs;
        return work(runtime, task, { deadline: { soft: after(soft), hard: after(hard) } });
      },
      finish: (runtime, { input, execution }) => continueExecution(runtime, input, execution),
    };
    const invocations = [];
    const machine = stepFunctions(definition, (handler, event) => {
      const fate = () => (schedule.killsNow() ? schedule.fate() : undefined);
      const { runtime, lost } = mortal({ ...base, runner }, fate);
      invocations.push(steps[handler](runtime, event));
      return Promise.race([lost, invocations.at(-1)]);
    });
    const stepFunctionsClient = {
      send: async ({ input }) =>
        machine.answer({ action: input.name ? 'StartExecution' : 'DescribeExecution', input }).json,
    };
    const runner = new ExecutionRunner(stepFunctionsClient, definition.arn, base.retry);
    const jobs = new JobService(mortal({ ...base, runner }).runtime);

    const { id } = await begin(jobs);
    schedule.arm(() => cancel(jobs, id));
    const [execution] = machine.executions.values();
    const { status } = await execution.ended;
    await Promise.allSettled(invocations);
    machine.close();
    await until(clock.isIdle);
    const met = await schedule.disarm();
    const job = await jobs.get(id);
    expect(status).toBe(job.status === 'succeeded' ? 'SUCCEEDED' : 'FAILED');
    return { job, met };
  };
}

export const RUNNERS = { 'in process': inProcess, 'through the state machine': throughStateMachine };
