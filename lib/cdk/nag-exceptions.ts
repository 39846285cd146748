import { Validations } from 'aws-cdk-lib';
import type { IConstruct } from 'constructs';

/** The cdk-nag rules that the service does not follow, each with its reason. */
const EXCEPTIONS = {
  'AwsSolutions-S1':
    'Server access logs would need a second bucket. Only the functions use this one; CloudTrail data events can audit it.',
  'AwsSolutions-SF2':
    'A job makes millions of calls, and tracing them costs money. The Map Run page and the job record show its progress.',
  'AwsSolutions-L1': 'The runtime is the one that the bundle is built and tested for.',
};

export function acknowledge(scope: IConstruct, id: keyof typeof EXCEPTIONS): void {
  Validations.of(scope).acknowledge({ id, reason: EXCEPTIONS[id] });
}
