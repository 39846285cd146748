/*
 * The two runners, as machines. A machine has a job store of its own, which begins empty. It returns
 * `newProcess()`, and each process serves one command:
 *   jobs       the service
 *   ended(id)  resolves once nothing of this process's run is left
 *   suspend(), wake()
 */
import { setTimeout as delay } from 'node:timers/promises';
import { CreateTableCommand, waitUntilTableExists } from '@aws-sdk/client-dynamodb';
import { WORKING } from '../../../lib/aws/retry/retry';
import { work } from '../../../lib/engine/work';
import { Files } from '../../../lib/files/storage/files';
import { beginExecution, continueExecution } from '../../../lib/runners/execution';
import { ExecutionRunner } from '../../../lib/runners/execution-runner';
import { LocalEngine } from '../../../lib/runners/local-engine';
import { JobService } from '../../../lib/service/job-service';
import { DynamoDbStore } from '../../../lib/store/dynamodb-store';
import { FileStore } from '../../../lib/store/file-store';
import { stepFunctions } from '../step-functions';
import { uniqueName } from '../world';

/** Timeouts run on real timers, which a suspension does not hold. So none may come due. */
const TIMEOUT_MS = 600_000;
const LAMBDA_MS = { soft: 600_000, hard: 840_000 };

/**
 * One process's runtime. While it is suspended, no reply reaches it and none of its sleeps ends. What it
 * had sent still lands, since no process can take that back.
 */
function suspendable({ clients, clock, dice, transforms = {} }, store, heartbeatMs) {
  let waking;
  let openCalls = 0;
  const whenAwake = (promise) => promise.finally(() => waking?.promise);
  const held = (target) =>
    new Proxy(target, {
      get(_, name) {
        if (name === 'reachedBy') return undefined;
        if (typeof target[name] !== 'function') return target[name];
        return (...args) => {
          const result = target[name](...args);
          if (!result?.then) return result;
          openCalls++;
          return whenAwake(clock.during(result).finally(() => openCalls--));
        };
      },
    });
  const ownClock = { now: clock.now, sleep: (...args) => whenAwake(clock.sleep(...args)) };

  return {
    runtime: {
      store: held(store),
      clients: Object.assign(Object.create(clients), { for: (...args) => held(clients.for(...args)) }),
      files: held(new Files({})),
      retry: { ...WORKING, clock: ownClock, timeoutMs: TIMEOUT_MS, random: () => dice.random() / 10 },
      heartbeatMs,
      transforms,
    },
    async suspend() {
      waking = Promise.withResolvers();
      do await delay(5);
      while (openCalls > 0);
    },
    wake() {
      waking?.resolve();
      waking = undefined;
    },
  };
}

function inProcess(stage) {
  const home = stage.world.path(uniqueName('home'));
  return () => {
    const { runtime, suspend, wake } = suspendable(stage, new FileStore(home), 200);
    const engine = new LocalEngine({ home, overrides: runtime });
    return { jobs: engine.jobs, ended: (id) => engine.ended(id), suspend, wake };
  };
}

async function createJobTable({ world: { client }, stack }) {
  const [table] = stack.resources('AWS::DynamoDB::Table');
  const { KeySchema, AttributeDefinitions, GlobalSecondaryIndexes, BillingMode } = table;
  const TableName = uniqueName('jobs');
  await client.send(
    new CreateTableCommand({
      TableName,
      KeySchema,
      AttributeDefinitions,
      GlobalSecondaryIndexes,
      BillingMode,
    }),
  );
  await waitUntilTableExists({ client, minDelay: 0.005, maxWaitTime: 120 }, { TableName });
  return TableName;
}

/** The template's own definition and the handlers' steps. A process stands for all of one execution's functions. */
async function throughStateMachine(stage) {
  const { world, stack, clients, clock } = stage;
  const [definition] = stack.resources('AWS::StepFunctions::StateMachine');
  const jobTable = await createJobTable(stage);
  // Round the proxy, which would double the cost of each call.
  const client = clients.for({ name: jobTable, endpoint: world.upstreams.dynamodb });
  const store = new DynamoDbStore(client, jobTable, 1, { ...WORKING, clock });
  const folder = world.path(uniqueName('bucket'));
  const host = { inProcess: false, folderOf: (id) => `${folder}/jobs/${id}/` };
  const executions = new Map();

  return () => {
    const { runtime: base, suspend, wake } = suspendable(stage, store, 400);
    const steps = {
      plan: ({ input, execution }) => beginExecution(runtime, input, execution),
      work(task) {
        const deadline = { soft: clock.now() + LAMBDA_MS.soft, hard: clock.now() + LAMBDA_MS.hard };
        return work(runtime, task, { deadline });
      },
      finish: ({ input, execution }) => continueExecution(runtime, input, execution),
    };
    const invocations = [];
    const machine = stepFunctions(definition, (handler, event) => {
      invocations.push(steps[handler](event));
      return invocations.at(-1);
    });
    async function send({ input }) {
      if (!input.name) return executions.get(input.executionArn);
      const started = [...executions.values()].find(({ context }) => context.Name === input.name);
      const execution = started ?? machine.start(JSON.parse(input.input), input.name);
      executions.set(execution.arn, execution);
      return { executionArn: execution.arn };
    }
    const runtime = { ...base, host, runner: new ExecutionRunner({ send }, definition.arn, base.retry) };

    async function ended() {
      for (const execution of machine.executions.values()) await execution.ended;
      await Promise.allSettled(invocations);
      machine.close();
    }
    return { jobs: new JobService(runtime), ended, suspend, wake };
  };
}

export const MACHINES = { 'in process': inProcess, 'through the state machine': throughStateMachine };
