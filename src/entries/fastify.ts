import type { IncomingMessage, ServerResponse } from 'node:http';
import { type AnyLens, serve } from './node-http.ts';
import { type HttpOptions, Requests } from './requests.ts';
import type { TracedRequest } from './traced-request.ts';

/** The part of Fastify's request that the plugin uses. */
export interface FastifyRequestLike {
  // biome-ignore lint/suspicious/noExplicitAny: whatever else the framework and its plugins put there
  [member: string]: any;
  raw: IncomingMessage;
  headers: IncomingMessage['headers'];
  routeOptions?: { url?: string | undefined };
}

interface Reply {
  raw: ServerResponse;
  context?: { config?: { url?: string } };
}

interface Hooks<Request> {
  addHook(name: 'onRequest', hook: (request: Request, reply: Reply, done: () => void) => void): unknown;
  addHook(name: 'onError', hook: (request: Request, reply: unknown, error: unknown, done: () => void) => void): unknown;
}

/** Makes each request a trace: `app.register(fastifyPlugin(lens))`. */
export function fastifyPlugin<Request extends FastifyRequestLike = FastifyRequestLike>(
  lens: AnyLens,
  options: HttpOptions<Request> = {},
): (app: object, options: unknown, done: () => void) => void {
  const requests = new Requests('fastifyPlugin', lens, options);
  const inHand = new WeakMap<Request, TracedRequest>();
  const plugin = (app: object, _: unknown, done: () => void): void => {
    const hooks = app as Hooks<Request>;
    hooks.addHook('onRequest', (request, reply, next) => {
      serve(requests, request, request.raw, reply.raw, next, (traced) => {
        inHand.set(request, traced);
        const route = routeOf(request, reply);
        if (route) traced.routed(route);
      });
    });
    hooks.addHook('onError', (request, _reply, error, next) => {
      const traced = inHand.get(request);
      if (traced) traced.error = error;
      next();
    });
    done();
  };
  // Without this, Fastify would apply the hooks only to routes declared inside the plugin.
  return Object.assign(plugin, {
    [Symbol.for('skip-override')]: true,
    [Symbol.for('fastify.display-name')]: 'event-lens',
  });
}

/** Fastify has moved the route's pattern twice, and prints a warning when an old place is read. So the newest comes first. */
function routeOf(request: FastifyRequestLike, reply: Reply): string | undefined {
  const { routeOptions } = request;
  if (routeOptions) return routeOptions.url;
  return 'routerPath' in request ? request.routerPath : reply.context?.config?.url;
}
