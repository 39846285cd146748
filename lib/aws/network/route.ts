// Chooses the proxy and the certificate authorities for a URL, by the AWS CLI's rules. It opens no connection.
import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { JobError, messageOf } from '../../job/errors';

export interface Route {
  proxy?: URL;
  /** PEM. It replaces Node's own authorities. */
  ca?: string;
}

/** The origins of servers inside this process, which no proxy can reach. */
export const ownServers = new Set<string>();

/** `profileBundle` is the profile's `ca_bundle`. */
export function routeTo(url: URL, profileBundle?: string): Route {
  const proxy = proxyFor(url);
  const usesTls = url.protocol === 'https:' || proxy?.protocol === 'https:';
  return { proxy, ca: usesTls ? readBundle(profileBundle) : undefined };
}

/** The variable's value. Its lower-case spelling wins over the upper-case one, even when it is empty. */
function variable(name: string): string {
  // In a CGI script, HTTP_PROXY is a header that the visitor sent.
  const untrusted = name === 'http_proxy' && process.env.REQUEST_METHOD !== undefined;
  return process.env[name] ?? (untrusted ? '' : process.env[name.toUpperCase()]) ?? '';
}

export function proxyFor(url: URL): URL | undefined {
  const name = `${url.protocol.slice(0, -1)}_proxy`;
  const given = variable(name);
  if (!given || ownServers.has(url.origin) || isExempt(url)) return undefined;
  try {
    const proxy = new URL(given.includes('://') ? given : `http://${given}`);
    // This throws at a stray %, as the agents would later.
    decodeURIComponent(`${proxy.username}:${proxy.password}`);
    if (/^https?:$/.test(proxy.protocol)) return proxy;
  } catch {
    // The value stays out of the message, since it may hold a password.
  }
  throw new JobError(
    'InvalidRequest',
    `${name.toUpperCase()} must be a URL such as http://user:password@proxy:3128, with the password percent-encoded. Correct it, or unset it.`,
  );
}

function isExempt({ host, hostname }: URL): boolean {
  const list = variable('no_proxy');
  const names = list.split(',').map((name) => name.trim().replace(/^\.+/, '').toLowerCase());
  const covers = (name: string): boolean => [host, hostname].some((each) => `.${each}`.endsWith(`.${name}`));
  return list === '*' || names.filter(Boolean).some(covers);
}

function readBundle(profileBundle?: string): string | undefined {
  const { AWS_CA_BUNDLE: exported } = process.env;
  const path = [exported, profileBundle].find(Boolean);
  if (!path) return undefined;
  try {
    const pem = readFileSync(path, 'utf8');
    // TLS would take any text in silence, and then trust nobody.
    new X509Certificate(pem);
    return pem;
  } catch (error) {
    const fault = (error as NodeJS.ErrnoException).syscall ? messageOf(error) : 'it holds no PEM certificate';
    throw new JobError(
      'InvalidRequest',
      `Cannot use ${path}, which ${exported ? 'AWS_CA_BUNDLE' : "the profile's ca_bundle"} names: ${fault}. Name a file of PEM certificates.`,
    );
  }
}
