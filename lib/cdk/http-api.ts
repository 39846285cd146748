import { AccessLogFormat } from 'aws-cdk-lib/aws-apigateway';
import { HttpApi, type HttpMethod, LogGroupLogDestination } from 'aws-cdk-lib/aws-apigatewayv2';
import { HttpIamAuthorizer } from 'aws-cdk-lib/aws-apigatewayv2-authorizers';
import { HttpLambdaIntegration } from 'aws-cdk-lib/aws-apigatewayv2-integrations';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import type { ILogGroup } from 'aws-cdk-lib/aws-logs';
import type { Construct } from 'constructs';
import { ROUTES } from '../api/routes';

const THROTTLE = { rateLimit: 100, burstLimit: 200 };
const ACCESS_LOG = {
  requestId: '$context.requestId',
  time: '$context.requestTime',
  caller: '$context.identity.userArn',
  ip: '$context.identity.sourceIp',
  method: '$context.httpMethod',
  path: '$context.path',
  status: '$context.status',
  latency: '$context.responseLatency',
};

export function httpApi(scope: Construct, name: string, handler: IFunction, logs: ILogGroup): HttpApi {
  const api = new HttpApi(scope, 'HttpApi', {
    apiName: name,
    defaultAuthorizer: new HttpIamAuthorizer(),
    createDefaultStage: false,
  });
  api.addStage('Stage', {
    stageName: '$default',
    autoDeploy: true,
    throttle: THROTTLE,
    accessLogSettings: {
      destination: new LogGroupLogDestination(logs),
      format: AccessLogFormat.custom(JSON.stringify(ACCESS_LOG)),
    },
  });
  const integration = new HttpLambdaIntegration('Handler', handler);
  for (const route of Object.keys(ROUTES)) {
    const [method, path] = route.split(' ') as [HttpMethod, string];
    api.addRoutes({ path, methods: [method], integration });
  }
  return api;
}
