// The connections of every scheme: pooled, and through the proxy that the environment names.

import http from 'node:http';
import https from 'node:https';
import { type ConnectionOptions, checkServerIdentity } from 'node:tls';
import { warn } from '../../base/text.js';

/** Idle connections are closed before the five seconds after which many servers close them. */
const POOL = { keepAlive: true, timeout: 4000 };

const agents = new Map<string, Promise<http.Agent | undefined>>();
const direct = { 'http:': new http.Agent(POOL), 'https:': new https.Agent(POOL) };

type Protocol = keyof typeof direct;

function variable(name: string): string {
  return process.env[name] || process.env[name.toUpperCase()] || '';
}

/** As in curl and Python, an entry of `NO_PROXY` also covers the hosts under it. The npm packages for this differ. */
function isExempt(host: string, port: string): boolean {
  const own = host.toLowerCase().replace(/^\[|]$/g, '');
  return variable('no_proxy')
    .toLowerCase()
    .split(/[\s,]+/)
    .some((entry) => {
      const [, name = entry, onlyPort = port] =
        /^\[(.*)](?::(\d+))?$/.exec(entry) ?? /^([^:]*):(\d+)$/.exec(entry) ?? [];
      const domain = name.replace(/^\*?\./, '');
      return entry === '*' || (onlyPort === port && domain !== '' && (own === domain || own.endsWith(`.${domain}`)));
    });
}

async function proxyAgent(protocol: Protocol, proxy: string): Promise<http.Agent | undefined> {
  const url = proxy.includes('://') ? proxy : `http://${proxy}`;
  if (!/^https?:/i.test(url) || !URL.canParse(url)) {
    warn(
      `The proxy for ${protocol}// in the environment is no http:// or https:// URL, so requests do not go through it.`,
    );
    return undefined;
  }
  if (protocol === 'https:') {
    const agent = new (await import('https-proxy-agent')).HttpsProxyAgent(url, POOL);
    const connect = agent.connect.bind(agent);
    // The agent drops the host, so Node would check the certificate of an IP address against "localhost".
    agent.connect = (request, options) =>
      connect(request, {
        ...options,
        checkServerIdentity: (_, certificate) => checkServerIdentity(options.host ?? '', certificate),
      } as typeof options & ConnectionOptions);
    return agent;
  }
  // This agent rewrites a request that has sent its headers only when it makes a new connection.
  return new (await import('http-proxy-agent')).HttpProxyAgent(url, { keepAlive: false });
}

/** Returns the function that picks the agent for a host and a port. */
export async function agentsFor(protocol: string): Promise<(host: string, port: string | number) => http.Agent> {
  const own: Protocol = protocol === 'https:' ? protocol : 'http:';
  const proxy = variable(`${own.slice(0, -1)}_proxy`) || variable('all_proxy');
  if (proxy && !agents.has(own + proxy)) agents.set(own + proxy, proxyAgent(own, proxy));
  const proxied = await agents.get(own + proxy);
  return (host, port) =>
    proxied && !isExempt(host, `${port || (own === 'https:' ? 443 : 80)}`) ? proxied : direct[own];
}

/** An agent for an SDK, which takes one for all hosts. It hands each request to the right one. */
export async function dispatchingAgent(protocol: Protocol): Promise<http.Agent> {
  type Pool = { addRequest(request: http.ClientRequest, options: http.RequestOptions): void };
  const agentFor = await agentsFor(protocol);
  const addRequest: Pool['addRequest'] = (request, options) =>
    (agentFor(options.host ?? '', options.port ?? '') as unknown as Pool).addRequest(request, options);
  return Object.assign(new (protocol === 'https:' ? https : http).Agent(POOL), { addRequest });
}
