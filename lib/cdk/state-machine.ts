/** The workflow of a job: Plan, then Work on each segment and Finish, until Finish says that it has ended. */
import { ArnFormat, Duration, Stack } from 'aws-cdk-lib';
import { Policy, PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import type { ILogGroup } from 'aws-cdk-lib/aws-logs';
import {
  Choice,
  Condition,
  DefinitionBody,
  DistributedMap,
  Errors,
  JitterType,
  JsonPath,
  LogLevel,
  StateMachine,
  Succeed,
  TaskInput,
  Wait,
  WaitTime,
} from 'aws-cdk-lib/aws-stepfunctions';
import { LambdaInvoke } from 'aws-cdk-lib/aws-stepfunctions-tasks';
import type { Construct } from 'constructs';

const MAP_LABEL = 'Segment';
const WAIT_SECONDS = 3;
const BACKOFF = {
  interval: Duration.seconds(1),
  maxDelay: Duration.minutes(1),
  jitterStrategy: JitterType.FULL,
};
/** A new account may run only ten functions at once, so a segment can wait for hours for its turn. */
const THROTTLE_RETRIES = 1000;
const FAULT_RETRIES = 6;
const CRASH_RETRIES = 4;
const LAMBDA_FAULTS = [
  'Lambda.ServiceException',
  'Lambda.AWSLambdaException',
  'Lambda.SdkClientException',
  'Lambda.ClientExecutionTimeoutException',
  'Lambda.Unknown',
  'Sandbox.Timedout',
];

/** The ARN pattern of a state machine's executions, or of the children of its Map with that label. */
export function executionsOf(machine: StateMachine, label?: string): string {
  return Stack.of(machine).formatArn({
    service: 'states',
    resource: 'execution',
    resourceName: `${machine.stateMachineName}${label ? `/${label}` : ''}:*`,
    arnFormat: ArnFormat.COLON_RESOURCE_NAME,
  });
}

export function stateMachine(
  scope: Construct,
  steps: Record<'plan' | 'work' | 'finish', IFunction>,
  logs: ILogGroup,
): StateMachine {
  /** `outcomes` are the errors by which the function reports a result. Retrying those would change nothing. */
  const task = (
    name: string,
    lambdaFunction: IFunction,
    outcomes: string[],
    { payload, waitsOn = [] }: { payload?: TaskInput; waitsOn?: string[] },
  ): LambdaInvoke =>
    new LambdaInvoke(scope, name, {
      lambdaFunction,
      payload,
      payloadResponseOnly: true,
      retryOnServiceExceptions: false,
    })
      .addRetry({ errors: outcomes, maxAttempts: 0 })
      .addRetry({
        errors: ['Lambda.TooManyRequestsException', ...waitsOn],
        maxAttempts: THROTTLE_RETRIES,
        ...BACKOFF,
      })
      .addRetry({ errors: LAMBDA_FAULTS, maxAttempts: FAULT_RETRIES, ...BACKOFF })
      .addRetry({ errors: [Errors.ALL], maxAttempts: CRASH_RETRIES, ...BACKOFF }) as LambdaInvoke;

  const withExecution = TaskInput.fromObject({ 'input.$': '$', 'execution.$': '$$.Execution' });
  const plan = task('Plan', steps.plan, ['JobFailed', 'JobCancelled'], { payload: withExecution });
  const finish = task('Finish', steps.finish, ['JobFailed', 'JobCancelled'], { payload: withExecution });

  const work = task('Work', steps.work, ['JobStopped'], { waitsOn: ['NoFreeWorker'] });
  // The Map gathers its children's outputs, and 4,096 of them must fit in 256 KiB.
  const segmentDone = new Succeed(scope, 'Segment done', { outputPath: '$.scanned' });
  work.next(
    new Choice(scope, 'Is the segment done?')
      .when(Condition.booleanEquals('$.done', true), segmentDone)
      .otherwise(work),
  );

  const segments = new DistributedMap(scope, 'Each segment', {
    label: MAP_LABEL,
    itemsPath: '$.segments',
    maxConcurrencyPath: '$.concurrency',
    itemSelector: {
      'jobId.$': '$.jobId',
      'attempt.$': '$.attempt',
      'passNumber.$': '$.passNumber',
      'wanted.$': '$.wanted',
      'segment.$': '$$.Map.Item.Value',
    },
    resultPath: JsonPath.DISCARD,
  });
  segments.itemProcessor(work).addCatch(finish, { resultPath: '$.failure' }).next(finish);

  const whatNext = new Choice(scope, 'What next?')
    .when(Condition.stringEquals('$.next', 'work'), segments)
    .when(
      Condition.stringEquals('$.next', 'wait'),
      new Wait(scope, 'Wait', { time: WaitTime.duration(Duration.seconds(WAIT_SECONDS)) }).next(finish),
    )
    .otherwise(new Succeed(scope, 'Job succeeded', { outputPath: '$.job' }));
  finish.next(whatNext);

  const machine = new StateMachine(scope, 'StateMachine', {
    comment: 'dynabulk: a bulk operation on a DynamoDB table',
    definitionBody: DefinitionBody.fromChainable(plan.next(whatNext)),
    // State can hold a request's values and a dry run's items, so it stays out of the log.
    logs: { destination: logs, level: LogLevel.ALL, includeExecutionData: false },
  });
  // A child's ARN holds the Map's label, which the CDK's own grant of these actions leaves out.
  new Policy(machine, 'Children', {
    roles: [machine.role],
    statements: [
      new PolicyStatement({
        actions: ['states:DescribeExecution', 'states:StopExecution', 'states:RedriveExecution'],
        resources: [executionsOf(machine, MAP_LABEL)],
      }),
    ],
  });
  return machine;
}
