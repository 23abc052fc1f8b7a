import type { IncomingMessage, ServerResponse } from 'node:http';
import { ignoring, type Warn } from '../model/arguments.ts';
import { quote } from '../model/lens-error.ts';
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
  // biome-ignore lint/complexity/noArguments: a rest parameter would show in the public type
  requests.checkCount(arguments, 2);
  const inHand = new WeakMap<Request, TracedRequest>();
  const plugin = (app: object, given: unknown, done: () => void): void => {
    warnOfRegisterOptions('fastifyPlugin', given, [], requests.entries?.recorder.warn);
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

/** Warns of the options that were passed to Fastify's `register`, other than the ones that Fastify itself `applies`. */
export function warnOfRegisterOptions(call: string, options: unknown, applies: string[], warn: Warn | undefined): void {
  for (const [key, value] of Object.entries(options ?? {})) {
    if (value !== undefined && !applies.includes(key))
      warn?.(ignoring(call, `the option ${quote(key)} of register`, `its own options go in ${call}(lens, options)`));
  }
}

/** Fastify has moved the route's pattern twice, and prints a warning when an old place is read. So the newest comes first. */
function routeOf(request: FastifyRequestLike, reply: Reply): string | undefined {
  const { routeOptions } = request;
  if (routeOptions) return routeOptions.url;
  return 'routerPath' in request ? request.routerPath : reply.context?.config?.url;
}
