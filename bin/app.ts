import { App } from 'aws-cdk-lib';
import { serviceStack } from '../lib/cdk/stack';

serviceStack(new App());
