/** Recognises an endpoint that is some other kind of server than DynamoDB. */
import { JobError } from '../../job/errors';

interface Failed {
  name?: string;
  $response?: { statusCode: number; headers: Record<string, string | undefined> };
}

export function notDynamoDb(subject: string, evidence: string): JobError {
  return new JobError(
    'Unreachable',
    `The endpoint of ${subject} is not DynamoDB: ${evidence}. Check --endpoint-url, AWS_ENDPOINT_URL and any proxy.`,
  );
}

/** Rethrows the error of a first request, as a lasting one if some other kind of server answered it. */
export function refuseForeignReply(error: unknown, subject: string): never {
  const { name = '', $response } = (error ?? {}) as Failed;
  if (!$response) throw error;
  const { statusCode, headers } = $response;
  const type = headers['content-type']?.split(';')[0] ?? '';
  // A gateway in front of DynamoDB may be busy or failing for a moment.
  const mayPass = statusCode === 429 || (statusCode >= 500 && statusCode !== 501);
  if (mayPass || type.includes('x-amz-json') || headers['x-amzn-requestid'] || name.endsWith('Exception'))
    throw error;
  let hint = '';
  if (type === 'application/problem+json') hint = '. If it is "dynabulk serve", give its URL with --api';
  else if (headers['x-amz-request-id'] || type.endsWith('/xml')) hint = ', as S3 would';
  throw notDynamoDb(subject, `it answered ${statusCode}${type && ` with ${type}`}${hint}`);
}
