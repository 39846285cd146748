// Tells the failures of a proxy or a certificate from those of the service behind it.
import { JobError, messageOf } from '../../job/errors';

const UNTRUSTED = /CERT|UNABLE_TO_VERIFY|UNABLE_TO_GET_ISSUER|INVALID_CA|INVALID_PURPOSE/;

function proxyAdvice({ protocol, hostname }: URL): string {
  return `Check ${protocol === 'https:' ? 'HTTPS_PROXY' : 'HTTP_PROXY'}, or add ${hostname} to NO_PROXY`;
}

/** It keeps the `code` of a network fault, so that a job waits for a proxy as it does for an endpoint. */
function proxyFault(url: URL, proxy: URL, what: string, code: string): Error {
  const message = `the way through the proxy ${proxy.host} failed (${what})`;
  return Object.assign(new Error(message), { code, advice: proxyAdvice(url) });
}

export function connectionFailure<Thrown>(error: Thrown, url: URL, proxy?: URL): Thrown | Error {
  const { code = '', name } = error as NodeJS.ErrnoException;
  if (UNTRUSTED.test(code)) {
    const advice = /ALTNAME|EXPIRED|NOT_YET_VALID/.test(code)
      ? "Check the endpoint, and this machine's clock"
      : 'Set AWS_CA_BUNDLE to a PEM file that holds the authority that signed it';
    const whose = proxy?.protocol === 'https:' ? `${url.host} or of the proxy ${proxy.host}` : url.host;
    const message = `The certificate of ${whose} is not trusted: ${messageOf(error)}. ${advice}.`;
    return new JobError('Unreachable', message, { cause: error });
  }
  if (!proxy || name === 'AbortError') return error;
  // A proxy that hangs up before it answers gives no code.
  return proxyFault(url, proxy, messageOf(error), code || 'ECONNRESET');
}

/** The error for a reply that the proxy made itself, or nothing if the reply is the service's. */
export function proxyRefusal(
  { statusCode, headers }: { statusCode: number; headers: Record<string, string> },
  url: URL,
  proxy: URL,
): Error | undefined {
  if (statusCode === 407) {
    return new JobError(
      'Unreachable',
      `The proxy ${proxy.host} wants ${proxy.username ? 'another' : 'a'} user name and password (407). Give them in its URL, as in http://user:password@${proxy.host}. ${proxyAdvice(url)}.`,
    );
  }
  if (statusCode !== 403 && statusCode < 500) return undefined;
  const fromService =
    Object.keys(headers).some((name) => /^(x-amz|apigw-)/.test(name)) ||
    /json|[/]xml/.test(headers['content-type'] ?? '');
  if (fromService) return undefined;
  return statusCode === 403
    ? new JobError('Unreachable', `The proxy ${proxy.host} forbids ${url.host} (403). ${proxyAdvice(url)}.`)
    : proxyFault(url, proxy, `status ${statusCode}`, 'EHOSTUNREACH');
}
