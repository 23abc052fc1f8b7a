import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { hostname } from 'node:os';
import { codeOf, LensError, messageOf } from '../model/lens-error.ts';
import { compileSiteCheck, isLoopback, secured, urlOf } from './access.ts';
import { type Answer, locate, refusal, type Site, TOO_LONG } from './exchange.ts';
import { bodyOf, headersOf, send } from './node-io.ts';
import { compileTokenCheck } from './token.tsx';

export interface ServerOptions {
  host: string;
  /** Without one, the first that is free from `DEFAULT_PORT` on. */
  port: number | undefined;
  token: string | undefined;
  hosts: readonly string[];
}

const DEFAULT_PORT = 4700;
const PORTS_TO_TRY = 20;

/** Serves the dashboard by itself, and returns its URL. */
export async function startServer(site: Site, { host, port, token, hosts }: ServerOptions): Promise<string> {
  if (!isLoopback(host) && token === undefined)
    throw new LensError(
      `--host ${host} can be reached from other machines, so it needs a token. Set EVENT_LENS_TOKEN, or pass --token.`,
    );
  if (hosts.length > 0 && token === undefined)
    throw new LensError(
      '--allow-host is for a dashboard that others can reach, so it needs a token. Set EVENT_LENS_TOKEN, or pass --token.',
    );
  const checkSite = compileSiteCheck({
    hosts: token === undefined ? [] : [...hosts, host, hostname()],
    takesAddresses: token !== undefined,
    advice: 'To allow it, start the dashboard with --allow-host and a token.',
  });
  const checkToken = token === undefined ? undefined : compileTokenCheck(token);

  const answer = async (request: IncomingMessage): Promise<Answer> => {
    const place = locate(request.url ?? '', '');
    const head = { method: request.method ?? 'GET', url: '/', base: './', ...place, headers: headersOf(request) };
    const refused = checkSite(head) ?? (place ? undefined : refusal(head, 400, 'The request has no path.'));
    if (refused) return refused;
    const asked = { ...head, body: head.method === 'POST' ? await bodyOf(request) : '' };
    if (asked.body === undefined) return refusal(asked, 413, TOO_LONG);
    return checkToken?.(asked) ?? site.answer(asked);
  };
  const server = createServer((request, response) => {
    answer(request).then(
      (given) => send(secured(given), request, response),
      (error) =>
        send(
          secured(refusal({ url: request.url ?? '/', headers: headersOf(request) }, 500, messageOf(error))),
          request,
          response,
        ),
    );
  });

  const address = host.replace(/^\[|\]$/g, '');
  for (let next = port ?? DEFAULT_PORT; !server.listening; next++) {
    try {
      await once(server.listen(next, address), 'listening');
    } catch (error) {
      if (codeOf(error) !== 'EADDRINUSE')
        throw new LensError(`The dashboard cannot listen on ${host}:${next}: ${messageOf(error)}`);
      if (port !== undefined || next === DEFAULT_PORT + PORTS_TO_TRY)
        throw new LensError(`Port ${next} is in use. Choose another with --port.`);
    }
  }
  return urlOf(host, (server.address() as AddressInfo).port);
}
