import { type App, type CfnOutput, Stack } from 'aws-cdk-lib';
import { ALLOW_SETTINGS } from '../service/allow-advice';
import { BulkOperations } from './bulk-operations';
import { settingsOf, textsOf } from './context';

/** The service alone, set up from the app's context: `cdk deploy -c tables='dev-*,orders'`. */
export function serviceStack(app: App): Stack {
  const texts = textsOf(app.node.getAllContext() as Record<string, unknown>);
  const { stackName = 'dynabulk', ...props } = settingsOf(texts);
  const stack = new Stack(app, stackName, { description: 'dynabulk: bulk operations for DynamoDB' });
  const service = new BulkOperations(stack, 'Service', props);
  for (const name of ['ApiUrl', 'StateMachineArn', 'BucketName'])
    (service.node.findChild(name) as CfnOutput).overrideLogicalId(name);

  // When a job is not allowed, its error suggests a `cdk deploy` command. That must repeat the other settings too.
  for (const name of ALLOW_SETTINGS) delete texts[name];
  if (Object.keys(texts).length > 0) service._tellPlanners('OTHER_CONTEXT', JSON.stringify(texts));
  return stack;
}
