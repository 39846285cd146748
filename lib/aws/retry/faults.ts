import { JobError, messageOf, retryableError } from '../../job/errors';

/**
 * `throttle`: too many requests; try again, more slowly.
 * `passing`: a temporary fault of the network or the service; try again, but the request may have been applied.
 * `expired`: try again with fresh credentials.
 * `lasting`: another try would not help.
 */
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
  'TransactionInProgressException',
  'ReplicatedWriteConflictException',
  'TimeoutError',
  'RequestTimeout',
  'RequestTimeoutException',
  // A reply that was cut short is not valid JSON.
  'SyntaxError',
  'ChecksumMismatch',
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

export const CLOCK_WORDS = /Signature (expired|not yet current)/;

interface Fault {
  name: string;
  code: string;
  status: number;
}

function faultOf(error: unknown): Fault {
  const {
    name = '',
    code = '',
    $metadata,
  } = (error ?? {}) as Partial<Fault> & { $metadata?: { httpStatusCode?: number } };
  const status = $metadata?.httpStatusCode ?? 0;
  // Under Jest, Node's own errors belong to another realm, and the SDK keeps only their text.
  const [, wrapped, text = ''] = /^AWS SDK error wrapper for (\w+): (.*)/.exec(messageOf(error)) ?? [];
  return wrapped
    ? {
        name: wrapped,
        code: /\bE[A-Z_]{4,}\b/.exec(text)?.[0] ?? (text === 'aborted' ? 'ECONNRESET' : ''),
        status,
      }
    : { name, code, status };
}

/** By name, since a caller's client may come from another copy of the SDK, with other classes. */
export function isNamed(error: unknown, ...names: string[]): boolean {
  return names.includes(faultOf(error).name);
}

export function statusOf(error: unknown): number {
  return faultOf(error).status;
}

/** No connection could be made at all, which may well mean a wrong endpoint. */
export function isOutage(error: unknown): boolean {
  const { code } = faultOf(error);
  return NETWORK.has(code) && code !== 'ECONNRESET' && code !== 'EPIPE';
}

/** The request was signed at a time too far from the service's. It was not carried out. */
export function isClockFault(error: unknown): boolean {
  return (
    isNamed(error, 'RequestTimeTooSkewed', 'RequestInTheFuture') ||
    (isNamed(error, 'InvalidSignatureException', 'SignatureDoesNotMatch') &&
      CLOCK_WORDS.test(messageOf(error)))
  );
}

export function faultKind(error: unknown): FaultKind {
  const { name, code, status } = faultOf(error);
  if (THROTTLES.has(name) || status === 429) return 'throttle';
  if (EXPIRED.has(name)) return 'expired';
  return PASSING.has(name) || NETWORK.has(code) || status >= 500 ? 'passing' : 'lasting';
}

/** Turns an AWS error that the user can act on into a `JobError`. Any other comes back as it is. */
export function explain(error: unknown, subject: string): unknown {
  if (error instanceof JobError) return error;
  const said = messageOf(error).split('\n')[0]!.replace(/\.$/, '');
  const { name, code } = faultOf(error);
  const as = (kind: JobError['code'], message: string): JobError =>
    new JobError(kind, message, { cause: error });

  if (name.startsWith('KMS') || (/AccessDenied|Validation/.test(name) && /\bKMS\b|\bkms:/.test(said))) {
    return as(
      'KeyInaccessible',
      `The KMS key of ${subject} cannot be used: ${said}. Enable the key, and allow kms:Decrypt on it.`,
    );
  }
  if (name.startsWith('AccessDenied')) {
    return retryableError('AccessDenied', `Access to ${subject} was denied: ${said}. Grant the permission`, {
      cause: error,
    });
  }
  if (name === 'ResourceNotFoundException') {
    return as(
      'TableNotFound',
      `There is no ${subject}, or it is being created or deleted. Check its name and region.`,
    );
  }
  if (isClockFault(error)) {
    return retryableError(
      'WrongClock',
      `This machine's clock, which says ${new Date().toISOString()}, is too far off to sign requests to ${subject}: ${said}. Set the clock`,
      { cause: error },
    );
  }
  if (BAD_CREDENTIALS.has(name) || EXPIRED.has(name)) {
    return as(
      'CredentialsInvalid',
      `AWS credentials are missing, wrong or expired: ${said}. Sign in again, pass --profile, or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.`,
    );
  }
  if (/^Region (is missing|not accepted)/.test(said))
    return as('InvalidRequest', 'No valid AWS region is set. Pass --region, or set AWS_REGION.');
  if (NETWORK.has(code) || ['TimeoutError', 'SyntaxError', 'ChecksumMismatch'].includes(name)) {
    const { advice = 'Check the endpoint, the region and the network' } = error as { advice?: string };
    return as('Unreachable', `Cannot reach ${subject}: ${said}. ${advice}.`);
  }
  return error;
}
