import { JobError, messageOf } from '../job/errors';

/** `throttle` and `passing` are worth another try; `expired` too, with fresh credentials. */
export type FaultKind = 'throttle' | 'passing' | 'expired' | 'lasting';

const THROTTLES = new Set([
  'ProvisionedThroughputExceededException',
  'RequestLimitExceeded',
  'ThrottlingException',
  'Throttling',
  'LimitExceededException',
]);
const PASSING = new Set([
  'InternalServerError',
  'ServiceUnavailable',
  'TransactionConflictException',
  'ReplicatedWriteConflictException',
  'TimeoutError',
  'RequestTimeout',
  'RequestTimeoutException',
  // A reply that was cut short is not valid JSON.
  'SyntaxError',
]);
const NETWORK = new Set([
  'ECONNRESET',
  'ECONNREFUSED',
  'ECONNABORTED',
  'EPIPE',
  'ETIMEDOUT',
  'ENOTFOUND',
  'EAI_AGAIN',
  'EHOSTUNREACH',
  'ENETUNREACH',
  'ENETDOWN',
  'EADDRNOTAVAIL',
  'EMFILE',
  'ERR_STREAM_PREMATURE_CLOSE',
]);
const EXPIRED = new Set(['ExpiredTokenException', 'ExpiredToken', 'RequestExpired']);
const BAD_CREDENTIALS = new Set([
  'CredentialsProviderError',
  'TokenProviderError',
  'UnrecognizedClientException',
  'InvalidSignatureException',
  'InvalidClientTokenId',
  'InvalidAccessKeyId',
  'SignatureDoesNotMatch',
  'MissingAuthenticationTokenException',
]);

interface Fault {
  name?: string;
  code?: string;
  $metadata?: { httpStatusCode?: number };
}

/** By name, since a caller's client may come from another copy of the SDK, with other classes. */
export function isNamed(error: unknown, ...names: string[]): boolean {
  return names.includes((error as Fault | undefined)?.name ?? '');
}

export function isNetworkFault(error: unknown): boolean {
  return NETWORK.has((error as Fault | undefined)?.code ?? '');
}

export function faultKind(error: unknown): FaultKind {
  const { name = '', $metadata } = (error ?? {}) as Fault;
  const status = $metadata?.httpStatusCode ?? 0;
  if (THROTTLES.has(name) || status === 429) return 'throttle';
  if (EXPIRED.has(name)) return 'expired';
  // After a laptop sleeps, or a request waits long for a socket, the next signature will be fresh.
  if (name === 'InvalidSignatureException' && messageOf(error).includes('Signature expired'))
    return 'passing';
  return PASSING.has(name) || isNetworkFault(error) || status >= 500 ? 'passing' : 'lasting';
}

/** Turns an AWS error that the user can act on into a `JobError`. Any other comes back as it is. */
export function explain(error: unknown, subject: string): unknown {
  if (error instanceof JobError) return error;
  const said = messageOf(error).split('\n')[0]!.replace(/\.$/, '');
  const { name = '' } = (error ?? {}) as Fault;
  const as = (code: JobError['code'], message: string): JobError =>
    new JobError(code, message, { cause: error });

  if (name.startsWith('KMS') || (/AccessDenied|Validation/.test(name) && /\bKMS\b|\bkms:/.test(said))) {
    return as(
      'KeyInaccessible',
      `The KMS key of ${subject} cannot be used: ${said}. Enable the key, and allow kms:Decrypt on it.`,
    );
  }
  if (name.startsWith('AccessDenied')) {
    return as(
      'AccessDenied',
      `Access to ${subject} was denied: ${said}. Grant the permission, and try again.`,
    );
  }
  if (name === 'ResourceNotFoundException') {
    return as(
      'TableNotFound',
      `There is no ${subject}, or it is being created or deleted. Check its name and region.`,
    );
  }
  if (BAD_CREDENTIALS.has(name) || EXPIRED.has(name)) {
    return as(
      'CredentialsInvalid',
      `AWS credentials are missing, wrong or expired: ${said}. Sign in again, pass --profile, or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.`,
    );
  }
  if (said === 'Region is missing')
    return as('InvalidRequest', 'No AWS region is set. Pass --region, or set AWS_REGION.');
  if (isNetworkFault(error) || name === 'TimeoutError' || name === 'SyntaxError') {
    return as(
      'Unreachable',
      `Cannot reach ${subject}: ${said}. Check the endpoint, the region and the network.`,
    );
  }
  return error;
}
