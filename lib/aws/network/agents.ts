import { setMaxListeners } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { type PeerCertificate, checkServerIdentity, createSecureContext } from 'node:tls';
import { urlToHttpOptions } from 'node:url';
import { HttpProxyAgent } from 'http-proxy-agent';
import { HttpsProxyAgent } from 'https-proxy-agent';
import type { Route } from './route';

/** A pool of kept-alive connections along one route. `closed` ends those that still wait for the proxy's answer. */
export function agentFor(
  url: URL,
  { proxy, ca }: Route,
  maxSockets: number,
  closed: AbortSignal,
): http.Agent {
  const secure = url.protocol === 'https:';
  // Parsed once, and not for each connection.
  const trust = ca ? { secureContext: createSecureContext({ ca }) } : {};
  const options = { keepAlive: true, maxSockets, ...trust };
  if (!proxy) return secure ? new https.Agent(options) : new http.Agent(options);

  setMaxListeners(0, closed);
  const agent = new (secure ? HttpsProxyAgent : HttpProxyAgent)(proxy, { ...options, signal: closed });
  const target = {
    ...trust,
    // Through a tunnel, the certificate of an IP address would be checked against "localhost".
    checkServerIdentity: (_: string, given: PeerCertificate) =>
      checkServerIdentity(urlToHttpOptions(url).hostname!, given),
  };
  // The constructor's options are for the way to the proxy. Unless it is told the protocol too, the agent
  // guesses it from the call stack, and then fails to find its idle connections.
  return Object.assign(agent, { protocol: url.protocol, options: { ...target, secureEndpoint: secure } });
}
