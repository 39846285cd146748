import { Annotations, CustomResource, Stack } from 'aws-cdk-lib';
import { Construct } from 'constructs';
import type { JobRequest } from '../job/request';
import type { BulkOperations } from './bulk-operations';
import { checkJob } from './job-checks';

export interface BulkJobProps {
  /** The service that runs the job. */
  readonly service: BulkOperations;

  /** The same JSON as the body of `POST /jobs`. It may hold tokens, such as `table.tableName`. */
  readonly request: JobRequest;

  /**
   * Change this to run the same request once more.
   * @default - none
   */
  readonly version?: string;
}

/**
 * Runs a job during a deployment, and fails the deployment unless the job succeeds. Each distinct
 * request runs once: not again on a redeploy, on a rollback, or when the stack is deleted.
 */
export class BulkJob extends Construct {
  readonly jobId: string;

  constructor(scope: Construct, id: string, { service, request, version }: BulkJobProps) {
    super(scope, id);
    const warning = checkJob(request, service._allowance());
    if (warning) Annotations.of(this).addWarningV2('dynabulk:jobNotAllowed', warning);

    const resource = new CustomResource(this, 'Default', {
      resourceType: 'Custom::DynabulkJob',
      serviceToken: service._deploymentProvider().serviceToken,
      properties: { Request: Stack.of(this).toJsonString(request), Version: version },
    });
    // The job needs every policy of the service, not only the provider.
    resource.node.addDependency(service);
    this.jobId = resource.getAttString('JobId');
  }
}
