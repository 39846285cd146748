import type { Readable } from 'node:stream';
import { loadConfig } from '@smithy/core/config';
import { NodeHttpHandler, type NodeHttpHandlerOptions } from '@smithy/node-http-handler';
import { agentFor } from './agents';
import { connectionFailure, proxyRefusal } from './failures';
import { type Route, routeTo } from './route';

/** The SDK's own limit. */
const MAX_SOCKETS = 50;

export interface CertificateSettings {
  profile?: string;
  /** The profile's `ca_bundle`, or empty. If this is left out, the SDK reads the profile. */
  caBundle?: string;
}

export interface HandlerOptions extends Pick<NodeHttpHandlerOptions, 'connectionTimeout' | 'socketTimeout'> {
  maxSockets?: number;
  /** Ignores any proxy. */
  direct?: boolean;
}

type Handle = NodeHttpHandler['handle'];
type Setting = Parameters<NodeHttpHandler['updateHttpClientConfig']>;

/** The SDK's HTTP handler, with a route for each origin. A client's origins are known only once it sends. */
export class RoutedHandler {
  readonly metadata = { handlerProtocol: 'http/1.1' };
  private readonly origins = new Map<string, { handler: NodeHttpHandler; proxy?: URL; close: () => void }>();
  private readonly settings: Setting[] = [];
  private bundle?: Promise<string>;

  constructor(
    private readonly certificates: CertificateSettings,
    private readonly options: HandlerOptions = {},
  ) {}

  async handle(...[request, options]: Parameters<Handle>): ReturnType<Handle> {
    const url = new URL(`${request.protocol}//${request.hostname}${request.port ? `:${request.port}` : ''}`);
    if (!this.origins.has(url.origin)) this.open(url, await this.routeTo(url));
    const { handler, proxy } = this.origins.get(url.origin)!;
    // With this header, Node writes the request line before the agent can address it to the proxy. It is not signed.
    if (proxy) delete request.headers.Expect;

    const reply = await handler.handle(request, options).catch((error: unknown) => {
      throw connectionFailure(error, url, proxy);
    });
    const refusal = proxy && proxyRefusal(reply.response, url, proxy);
    if (!refusal) return reply;
    (reply.response.body as Readable).destroy();
    throw refusal;
  }

  async routeTo(url: URL): Promise<Route> {
    const route = routeTo(url, this.certificates.caBundle ?? (await this.profileBundle()));
    return this.options.direct ? { ...route, proxy: undefined } : route;
  }

  updateHttpClientConfig(...setting: Setting): void {
    this.settings.push(setting);
  }

  httpHandlerConfigs(): NodeHttpHandlerOptions {
    return this.options;
  }

  destroy(): void {
    for (const { close } of this.origins.values()) close();
    this.origins.clear();
  }

  private profileBundle(): Promise<string> {
    this.bundle ??= bundleOf(this.certificates.profile);
    return this.bundle;
  }

  private open(url: URL, route: Route): void {
    // Another request may have opened it while the route was looked up.
    if (this.origins.has(url.origin)) return;
    const { maxSockets = MAX_SOCKETS, direct, ...timeouts } = this.options;
    const closed = new AbortController();
    const agent = agentFor(url, route, maxSockets, closed.signal);
    const handler = new NodeHttpHandler({ ...timeouts, httpAgent: agent, httpsAgent: agent });
    for (const setting of this.settings) handler.updateHttpClientConfig(...setting);
    const close = (): void => {
      agent.destroy();
      closed.abort();
    };
    this.origins.set(url.origin, { handler, proxy: route.proxy, close });
  }
}

function bundleOf(profile?: string): Promise<string> {
  return loadConfig(
    { environmentVariableSelector: () => undefined, configFileSelector: (set) => set.ca_bundle, default: '' },
    { profile, ignoreCache: true },
  )();
}

/** A client's settings, with connections of its own. The SDK hands `clientConfig` to the clients that fetch its credentials. */
export function routed<Config extends CertificateSettings>(
  config: Config,
  options?: HandlerOptions,
): Config & { requestHandler: RoutedHandler } {
  const clientConfig = { requestHandler: new RoutedHandler(config) };
  return { ...config, clientConfig, requestHandler: new RoutedHandler(config, options) };
}
