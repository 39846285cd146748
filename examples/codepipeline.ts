import { Stack } from 'aws-cdk-lib';
import { Artifact, Pipeline, PipelineType } from 'aws-cdk-lib/aws-codepipeline';
import {
  S3SourceAction,
  StateMachineInput,
  StepFunctionInvokeAction,
} from 'aws-cdk-lib/aws-codepipeline-actions';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import type { Construct } from 'constructs';
import { BulkOperations } from 'dynabulk/cdk';

/** Empties the staging table for each release. The stage fails if the job does. */
export class PipelineStack extends Stack {
  constructor(scope: Construct, id: string) {
    super(scope, id);
    const service = new BulkOperations(this, 'Bulk', { tables: ['staging-*'] });
    const source = new S3SourceAction({
      actionName: 'Release',
      bucket: new Bucket(this, 'Releases', { versioned: true }),
      bucketKey: 'app.zip',
      output: new Artifact(),
    });
    const clear = new StepFunctionInvokeAction({
      actionName: 'ClearOrders',
      stateMachine: service.stateMachine,
      stateMachineInput: StateMachineInput.literal({
        operation: 'clear',
        table: 'staging-orders',
        verify: true,
      }),
    });
    new Pipeline(this, 'Pipeline', {
      pipelineType: PipelineType.V2,
      stages: [
        { stageName: 'Source', actions: [source] },
        { stageName: 'ResetStaging', actions: [clear] },
      ],
    });
  }
}
