import type { APIGatewayProxyEventV2WithIAMAuthorizer, APIGatewayProxyStructuredResultV2 } from 'aws-lambda';
import { type ApiResponse, bodyText, problemResponse, route } from '../lib/api/routes';
import { JobService } from '../lib/service/job-service';
import { lambdaRuntime } from './runtime';
import { logger } from './telemetry';

export async function api(
  event: APIGatewayProxyEventV2WithIAMAuthorizer,
): Promise<APIGatewayProxyStructuredResultV2> {
  const { status, headers, body } = await answer(event).catch(problemResponse);
  const { id: jobId, code } = JSON.parse(body) as { id?: string; code?: string };
  logger[status >= 500 ? 'error' : 'info']('Request answered', {
    route: event.routeKey,
    status,
    jobId,
    code,
  });
  return { statusCode: status, headers, body };
}

async function answer({
  rawPath,
  rawQueryString,
  headers,
  body = '',
  isBase64Encoded,
  requestContext,
}: APIGatewayProxyEventV2WithIAMAuthorizer): Promise<ApiResponse> {
  return route(new JobService(lambdaRuntime()), {
    method: requestContext.http.method,
    path: rawPath,
    query: new URLSearchParams(rawQueryString),
    idempotencyKey: headers['idempotency-key'],
    body: isBase64Encoded ? bodyText(Buffer.from(body, 'base64')) : (body ?? ''),
    caller: requestContext.authorizer?.iam?.userArn ?? 'unknown',
  });
}
