import { StateMachine } from 'aws-local-stepfunctions';
import { awsError } from './proxy';

Promise.withResolvers ??= () => {
  const made = {};
  made.promise = new Promise((resolve, reject) => Object.assign(made, { resolve, reject }));
  return made;
};

/** Runs a definition locally, and answers the calls that the functions make to Step Functions. */
export function stepFunctions(machine, invoke) {
  const definition = JSON.parse(machine.DefinitionString);
  const executions = new Map();
  const closed = Promise.withResolvers();

  const run = (execution, StartAt, input) => {
    const task = (state, handler) => (event) => {
      const ending = closed.promise.then(() =>
        Promise.reject(
          Object.assign(new Error('closed'), { name: state === 'Work' ? 'JobStopped' : 'JobFailed' }),
        ),
      );
      if (execution.status !== 'RUNNING') return ending;
      if (state !== 'Work') execution.lastTask = { state, input: event.input };
      return Promise.race([invoke(handler, JSON.parse(JSON.stringify(event))), ending]);
    };
    const overrides = {
      taskResourceLocalHandlers: {
        Plan: task('Plan', 'plan'),
        Work: task('Work', 'work'),
        Finish: task('Finish', 'finish'),
      },
      waitTimeOverrides: { Wait: 50 },
      retryIntervalOverrides: { Plan: 5, Work: 5, Finish: 5 },
    };
    const local = new StateMachine({ ...definition, StartAt }, { validationOptions: { noValidate: true } });
    execution.status = 'RUNNING';
    const end = (status, details) =>
      execution.status === 'RUNNING' ? Object.assign(execution, { status }, details) : execution;
    execution.ended = local.run(input, { overrides, context: { Execution: execution.context } }).result.then(
      (output) => end('SUCCEEDED', { output }),
      (error) =>
        end('FAILED', {
          error: error.cause?.name ?? error.name,
          cause: error.cause?.message ?? error.message,
        }),
    );
    return execution;
  };

  const start = (input, name = `pipeline-${executions.size}`) => {
    const arn = `${machine.arn.replace(':stateMachine:', ':execution:')}:${name}`;
    const execution = {
      arn,
      context: { Id: arn, Name: name, Input: input, StartTime: new Date().toISOString() },
    };
    executions.set(arn, execution);
    return run(execution, definition.StartAt, input);
  };

  return {
    definition,
    executions,
    start,
    /** Ends the tasks that were left hanging, and with them their timers. */
    close: closed.resolve,
    /** As in the console: no new task starts, and the running ones go on. */
    abort: (execution) => Object.assign(execution, { status: 'ABORTED' }),
    /** Enters the state that did not succeed again, with the input that it had. */
    redrive(execution, { state, input } = execution.lastTask) {
      const again = {
        ...execution,
        context: { ...execution.context, RedriveCount: 1, RedriveTime: new Date().toISOString() },
      };
      executions.set(again.arn, again);
      return run(again, state, input);
    },
    answer({ action, input }) {
      if (action === 'StartExecution') {
        if ([...executions.values()].some(({ context }) => context.Name === input.name))
          return awsError('ExecutionAlreadyExists');
        return { json: { executionArn: start(JSON.parse(input.input), input.name).arn } };
      }
      const found = executions.get(input.executionArn);
      return found
        ? { json: { status: found.status, error: found.error } }
        : awsError('ExecutionDoesNotExist');
    },
  };
}
