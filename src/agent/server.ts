import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server } from 'node:http';
import * as z from 'zod';
import { isLoopback, isSameSecret } from '../dashboard/access.ts';
import { PARCEL_TYPE } from '../fleet/parcel.ts';
import { SHARED_COLLECTIONS } from '../fleet/receiver.ts';
import { codeOf, LensError, messageOf, quote } from '../model/lens-error.ts';
import type { Agent } from './agent.ts';
import { BodyReader } from './body.ts';
import { encodeResponse, encodeStatus } from './otlp/protobuf.ts';
import { checked, parseJson, Refusal } from './refusal.ts';

export interface AgentAddress {
  host: string;
  port: number;
  /** Empty for none. */
  token: string;
}

interface Route {
  /** What a POST may have. Without any, it is a GET. */
  types?: string[];
  answer(agent: Agent, body: Buffer, type: string): object | Promise<object>;
}

const [JSON_TYPE, PROTOBUF] = ['application/json', 'application/x-protobuf'];
const RETRY_AFTER_S = 2;
const question = z.object({ collection: z.enum(SHARED_COLLECTIONS), service: z.string(), after: z.int().min(0) });

const ROUTES: Record<string, Route> = {
  '/v1/parcels': {
    types: [PARCEL_TYPE],
    answer(agent, body) {
      agent.takeParcel(body);
      return { spooled: true };
    },
  },
  '/v1/traces': {
    types: [JSON_TYPE, PROTOBUF],
    answer(agent, body, type) {
      const partialSuccess = agent.takeOtlp(body, type === PROTOBUF);
      if (partialSuccess) agent.warn(`Some OTLP spans were rejected. ${partialSuccess.errorMessage}`);
      return type === PROTOBUF ? encodeResponse(partialSuccess) : { partialSuccess };
    },
  },
  '/v1/documents': {
    types: [JSON_TYPE],
    async answer(agent, body) {
      const { collection, service, after } = checked('a question', question, parseJson('a question', body.toString()));
      const documents = await agent.documents(collection, service, after).catch(() => {
        throw new Refusal(502, 'The store cannot be read.');
      });
      return { documents };
    },
  },
  '/status': { answer: (agent) => agent.status() },
  '/health': {
    answer(agent) {
      if (!agent.isReady) throw new Refusal(503, 'It is full, or stopping.');
      return { ok: true };
    },
  },
};

export function checkAddress({ host, token }: AgentAddress): void {
  if (!isLoopback(host) && token === '')
    throw new LensError(
      `--host ${host} can be reached from other machines, so it needs a token. Set EVENT_LENS_AGENT_TOKEN.`,
    );
}

export async function listen(agent: Agent, { host, port, token }: AgentAddress): Promise<Server> {
  const bodies = new BodyReader();
  const answer = async (request: IncomingMessage, path: string, type: string): Promise<object> => {
    if (path !== '/health') checkCaller(request, token);
    const route = Object.hasOwn(ROUTES, path) ? ROUTES[path] : undefined;
    if (!route)
      throw new Refusal(404, `There is nothing at ${quote(path)}. An agent has ${Object.keys(ROUTES).join(', ')}.`);
    const method = route.types ? 'POST' : 'GET';
    if (request.method?.replace('HEAD', 'GET') !== method) throw new Refusal(405, `${path} takes ${method}.`);
    if (!route.types) return route.answer(agent, Buffer.alloc(0), type);
    if (!route.types.includes(type))
      throw new Refusal(415, `Content-Type is ${quote(type)}; expected ${route.types.join(' or ')}.`);
    const body = await bodies.read(request);
    if (agent.isStopping) throw new Refusal(503, 'The agent is stopping.');
    return route.answer(agent, body, type);
  };

  // An idle connection outlasts a load balancer's, so that none is closed just as it is used.
  const server = createServer({ requestTimeout: 60_000, keepAliveTimeout: 75_000 }, async (request, response) => {
    const [path = ''] = (request.url ?? '').split('?');
    const type = (request.headers['content-type'] ?? '').replace(/;.*/, '').trim().toLowerCase();
    let body: object;
    try {
      body = await answer(request, path, type);
    } catch (error) {
      const { status, message } =
        error instanceof Refusal ? error : { status: 500, message: 'This is a bug in event-lens.' };
      if (status === 500) agent.warn(`A request failed: ${messageOf(error)}. This is a bug in event-lens.`);
      if (status < 500) agent.counts.refused++;
      if (status === 503 && path !== '/health') agent.counts.turnedAway++;
      if (status === 503) response.setHeader('retry-after', RETRY_AFTER_S);
      if (status === 401) response.setHeader('www-authenticate', 'Bearer');
      response.statusCode = status;
      // OTLP has the reason in `message`.
      body = type === PROTOBUF ? encodeStatus(message) : { [path === '/v1/traces' ? 'message' : 'error']: message };
      // A sender that is cut off while it writes never reads the answer, and tries again.
      request.resume();
    }
    response.setHeader('content-type', Buffer.isBuffer(body) ? PROTOBUF : JSON_TYPE);
    response.end(Buffer.isBuffer(body) ? body : `${JSON.stringify(body, null, path === '/status' ? 2 : 0)}\n`);
  });
  try {
    await once(server.listen(port, host.replace(/^\[|\]$/g, '')), 'listening');
    return server;
  } catch (error) {
    if (codeOf(error) === 'EADDRINUSE') throw new LensError(`Port ${port} is in use. Choose another with --port.`);
    throw new LensError(`The agent cannot listen on ${host}:${port}: ${messageOf(error)}`);
  }
}

/** Loopback is not private: a web page can post to it, or reach it under a name of its own. */
function checkCaller({ headers }: IncomingMessage, token: string): void {
  if (headers.origin !== undefined) throw new Refusal(403, 'The agent takes no request from a web page.');
  if (token === '' && !isLoopback((headers.host ?? '').replace(/:\d+$/, '')))
    throw new Refusal(403, `Without a token, the agent does not answer to the host ${quote(headers.host ?? '')}.`);
  if (token !== '' && !isSameSecret(/^Bearer +(.+)$/i.exec(headers.authorization ?? '')?.[1], token))
    throw new Refusal(401, 'This agent needs its token: agentToken, or "Authorization: Bearer TOKEN".');
}
