import { Annotations, CfnOutput, Duration, Names, RemovalPolicy, Stack, Tokenization } from 'aws-cdk-lib';
import type { HttpApi } from 'aws-cdk-lib/aws-apigatewayv2';
import type { Alarm, Dashboard, Metric, MetricOptions } from 'aws-cdk-lib/aws-cloudwatch';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import { type OnEventOptions, Rule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction } from 'aws-cdk-lib/aws-events-targets';
import { Grant, type IGrantable, Policy, PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { Function } from 'aws-cdk-lib/aws-lambda';
import { LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { StateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import { Provider } from 'aws-cdk-lib/custom-resources';
import { Construct } from 'constructs';
import { API_URL_OUTPUT, JOB_ENDED_EVENT } from '../job/deployment';
import { type FunctionSettings, Functions } from './functions';
import { httpApi } from './http-api';
import type { Allowance } from './job-checks';
import { dashboard, failedJobsAlarm, metricOf } from './monitoring';
import { acknowledge } from './nag-exceptions';
import { type Duty, type Reach, grantKeyOfTable, ownTablePrefix, statementsFor } from './permissions';
import { attachStatements } from './policies';
import { type BulkOperationsProps, checkProps } from './props';
import { environmentOf, keysOf, reachOf } from './reach';
import { executionsOf, stateMachine } from './state-machine';
import { jobBucket, jobTable } from './storage';

/** A worker hands back after about five minutes. */
const TIMEOUT_SECONDS = { api: 29, work: 345, step: 900, short: 60 };

/** The service: an HTTP API and a state machine that run bulk operations on the tables that you allow. */
export class BulkOperations extends Construct {
  /** Start it with a request as its input, from a pipeline or a parent workflow. Its output is the job. */
  readonly stateMachine: StateMachine;
  readonly api: HttpApi;
  readonly url: string;
  readonly jobTable: ITable;
  /** Holds undo journals and rejects. Jobs may also use it for `file`, `keys` and `report`, outside `jobs/`. */
  readonly bucket: IBucket;
  /** For granting more, such as a role's trust. */
  readonly functions: Record<'api' | 'plan' | 'work' | 'finish', Function>;
  readonly dashboard: Dashboard;
  /** Has no action until you add one. */
  readonly failedJobsAlarm: Alarm;
  /** The `service` of its metrics and events. */
  readonly serviceName: string;

  private readonly factory: Functions;
  private readonly workerMemorySize?: number;
  private readonly logs: FunctionSettings['logs'];
  private readonly reach: Reach;
  private readonly transforms: string[];
  /** Lets a function ask whether a job's execution is still running. */
  private readonly inspection: Policy;
  /** The functions that use tables and buckets, and so need their KMS keys. Either may be added first. */
  private readonly keyUsers: { lambda: Function; duties: Duty[] }[] = [];
  private readonly keyGrants: ((lambda: Function, duties: Duty[]) => void)[] = [];
  private provider?: Provider;

  constructor(scope: Construct, id: string, props: BulkOperationsProps = {}) {
    super(scope, id);
    checkProps(props);
    const {
      retention = Duration.days(30),
      removalPolicy = RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE,
      transforms = {},
    } = props;
    this.serviceName = Names.uniqueResourceName(this, {
      maxLength: 100,
      separator: '-',
      allowedSpecialCharacters: '-',
    });
    this.jobTable = jobTable(this, removalPolicy);
    this.bucket = jobBucket(this, retention, removalPolicy);
    this.reach = reachOf(props, this.jobTable, this.bucket);
    if (this.reach.tables.length + this.reach.readOnlyTables.length + this.reach.roles.length === 0) {
      Annotations.of(this).addWarningV2(
        'dynabulk:noTables',
        'No table is allowed, so every job will be refused. Set "tables", or deploy with -c tables=\'dev-*,orders\'.',
      );
    }

    this.transforms = Object.keys(transforms);
    this.workerMemorySize = props.workerMemorySize;
    this.logs = { retention: props.logRetention ?? RetentionDays.ONE_MONTH, removalPolicy };
    this.factory = new Functions(this, {
      environment: environmentOf(
        this.reach,
        retention,
        this.transforms,
        this.serviceName,
        props.maxConcurrency,
      ),
      transforms,
      logs: this.logs,
    });
    // Apart from the functions' own policies: those must exist before the state machine that this one names.
    this.inspection = new Policy(this, 'Inspection');
    const steps = {
      plan: this.addFunction('PlanFunction', 'plan', TIMEOUT_SECONDS.step, ['plan', 'finish', 'announce']),
      work: this.addFunction('WorkFunction', 'work', TIMEOUT_SECONDS.work, ['work'], props.workerMemorySize),
      finish: this.addFunction('FinishFunction', 'finish', TIMEOUT_SECONDS.step, ['finish', 'announce']),
    };
    this.stateMachine = stateMachine(this, steps, this.vendedLogs('ExecutionLogs', 'states'));
    this.inspection.addStatements(
      new PolicyStatement({
        actions: ['states:DescribeExecution'],
        resources: [executionsOf(this.stateMachine)],
      }),
    );

    this.functions = { ...steps, api: this.addStarter('ApiFunction', 'api', TIMEOUT_SECONDS.api, 'list') };
    this.api = httpApi(this, this.serviceName, this.functions.api, this.vendedLogs('ApiLogs', 'apigateway'));
    this.url = this.api.apiEndpoint;
    new Rule(this, 'ExecutionEnded', {
      eventPattern: {
        source: ['aws.states'],
        detailType: ['Step Functions Execution Status Change'],
        detail: {
          stateMachineArn: [this.stateMachine.stateMachineArn],
          status: ['ABORTED', 'TIMED_OUT', 'FAILED'],
        },
      },
      targets: [
        new LambdaFunction(
          this.addFunction('ExecutionEndedFunction', 'executionEnded', TIMEOUT_SECONDS.short, ['announce']),
        ),
      ],
    });

    const keys = keysOf(this, props);
    for (const key of keys.tables) this.grantTableKey(key);
    for (const key of keys.buckets) this.grantBucketKey(key);
    this.dashboard = dashboard(this, this.serviceName);
    this.failedJobsAlarm = failedJobsAlarm(this, this.serviceName);
    new CfnOutput(this, 'ApiUrl', { value: this.url, description: API_URL_OUTPUT });
    new CfnOutput(this, 'StateMachineArn', { value: this.stateMachine.stateMachineArn });
    new CfnOutput(this, 'BucketName', { value: this.bucket.bucketName });
    acknowledge(this.bucket, 'AwsSolutions-S1');
    acknowledge(this, 'AwsSolutions-SF2', 'AwsSolutions-IAM5', 'AwsSolutions-L1');
  }

  /** Lets someone start, watch, stop and resume jobs: through the API, the CLI's `--stack`, or the state machine. */
  grantStart(grantee: IGrantable): Grant {
    const stack = Stack.of(this);
    const allow = (action: string, resource: string): Grant =>
      Grant.addToPrincipal({ grantee, actions: [action], resourceArns: [resource] });
    allow(
      'cloudformation:DescribeStacks',
      stack.formatArn({ service: 'cloudformation', resource: 'stack', resourceName: `${stack.stackName}/*` }),
    );
    this.stateMachine.grantStartExecution(grantee);
    this.stateMachine.grantExecution(
      grantee,
      'states:DescribeExecution',
      'states:StopExecution',
      'states:RedriveExecution',
    );
    return allow(
      'execute-api:Invoke',
      stack.formatArn({ service: 'execute-api', resource: this.api.apiId, resourceName: '*' }),
    );
  }

  /** Lets jobs use tables encrypted with this customer-managed key. Tables given as constructs need no call. */
  grantTableKey(key: IKey): void {
    const { createTables, recreateTables } = this.reach;
    this.grantKey((lambda, duties) => {
      const creates = duties.includes('finish') && (createTables || recreateTables);
      grantKeyOfTable(key, lambda, creates);
    });
  }

  /** Lets jobs use buckets encrypted with this customer-managed key. Buckets given as constructs need no call. */
  grantBucketKey(key: IKey): void {
    this.grantKey((lambda) => key.grant(lambda, 'kms:Decrypt', 'kms:GenerateDataKey'));
  }

  /** A rule for the event that is sent when one of this service's jobs ends. Its `detail` is the job. */
  onJobEnded(id: string, { target, ...options }: OnEventOptions = {}): Rule {
    const rule = new Rule(this, id, options);
    rule.addEventPattern({
      source: [JOB_ENDED_EVENT.source],
      detailType: [JOB_ENDED_EVENT.detailType],
      detail: { service: [this.serviceName] },
    });
    rule.addTarget(target);
    return rule;
  }

  metricItemsScanned(options?: MetricOptions): Metric {
    return metricOf(this.serviceName, 'ItemsScanned', options);
  }

  /** Items written or deleted. */
  metricItemsChanged(options?: MetricOptions): Metric {
    return metricOf(this.serviceName, 'ItemsChanged', options);
  }

  metricReadUnits(options?: MetricOptions): Metric {
    return metricOf(this.serviceName, 'ReadUnits', options);
  }

  metricWriteUnits(options?: MetricOptions): Metric {
    return metricOf(this.serviceName, 'WriteUnits', options);
  }

  metricThrottled(options?: MetricOptions): Metric {
    return metricOf(this.serviceName, 'Throttled', options);
  }

  /** The greatest `lagSeconds` of the jobs in the phase `follow`. It has no data while no worker follows. */
  metricLagSeconds(options?: MetricOptions): Metric {
    return metricOf(this.serviceName, 'LagSeconds', options);
  }

  metricJobsSucceeded(options?: MetricOptions): Metric {
    return metricOf(this.serviceName, 'JobsSucceeded', options);
  }

  metricJobsFailed(options?: MetricOptions): Metric {
    return metricOf(this.serviceName, 'JobsFailed', options);
  }

  /** Adds a variable to the functions that check a request. @internal */
  _tellPlanners(name: string, value: string): void {
    this.factory.checkRoomFor({ [name]: value });
    for (const planner of [this.functions.api, this.functions.plan]) planner.addEnvironment(name, value);
  }

  /** What a `BulkJob` is checked against. @internal */
  _allowance(): Allowance {
    const { tables, readOnlyTables, createTables, recreateTables } = this.reach;
    const shortened = (entry: string): string => entry.replace(ownTablePrefix(Stack.of(this)), '');
    return {
      tables: tables.map(shortened),
      readOnlyTables: readOnlyTables.map(shortened),
      createTables,
      recreateTables,
      transforms: this.transforms,
    };
  }

  /** The provider behind `BulkJob`, made on first use. @internal */
  _deploymentProvider(): Provider {
    if (this.provider) return this.provider;
    // A job can now write a journal during the deployment that creates the bucket, so its rollback must keep it.
    if (this.logs.removalPolicy === RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE)
      for (const store of [this.jobTable, this.bucket]) store.applyRemovalPolicy(RemovalPolicy.RETAIN);
    this.provider = new Provider(this, 'DeploymentJobs', {
      onEventHandler: this.addStarter('StartBulkJobFunction', 'startBulkJob', TIMEOUT_SECONDS.short),
      isCompleteHandler: this.addFunction('CheckBulkJobFunction', 'checkBulkJob', TIMEOUT_SECONDS.short, [
        'announce',
      ]),
      // This only counts polls. The check itself gives up sooner, by the clock.
      totalTimeout: Duration.hours(1),
      disableWaiterStateMachineLogging: true,
      logGroup: new LogGroup(this, 'DeploymentJobLogs', this.logs),
    });
    acknowledge(this.provider, 'AwsSolutions-IAM4', 'AwsSolutions-SF1');
    return this.provider;
  }

  /**
   * A group that AWS delivers to. Outside /aws/vendedlogs/, each takes room in one small policy of the
   * account. The job table's name is new with each creation, so a retained group is never in the way.
   */
  private vendedLogs(id: string, source: string): LogGroup {
    const { retention, removalPolicy } = this.logs;
    return new LogGroup(this, id, {
      logGroupName: `/aws/vendedlogs/${source}/${this.jobTable.tableName}`,
      retention,
      // A group that outlived the rollback of its creation would block the next try.
      removalPolicy:
        removalPolicy === RemovalPolicy.RETAIN ? RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE : removalPolicy,
    });
  }

  private addFunction(
    id: string,
    handler: string,
    seconds: number,
    duties: Duty[],
    memorySize?: number,
  ): Function {
    const lambda = this.factory.add(id, handler, seconds, memorySize);
    if (this.workerMemorySize)
      lambda.addEnvironment('WORKER_MB', Tokenization.stringifyNumber(this.workerMemorySize));
    attachStatements(lambda.role!, statementsFor(Stack.of(this), this.reach, duties));
    if (!duties.includes('finish')) this.inspection.attachToRole(lambda.role!);
    if (duties.some((duty) => duty !== 'announce')) {
      this.keyUsers.push({ lambda, duties });
      for (const grant of this.keyGrants) grant(lambda, duties);
    }
    return lambda;
  }

  /** A function that plans jobs and starts their executions. */
  private addStarter(id: string, handler: string, seconds: number, ...more: Duty[]): Function {
    const starter = this.addFunction(id, handler, seconds, ['plan', 'announce', ...more]);
    this.stateMachine.grantStartExecution(starter);
    return starter.addEnvironment('STATE_MACHINE_ARN', this.stateMachine.stateMachineArn);
  }

  private grantKey(grant: (lambda: Function, duties: Duty[]) => void): void {
    this.keyGrants.push(grant);
    for (const { lambda, duties } of this.keyUsers) grant(lambda, duties);
  }
}
