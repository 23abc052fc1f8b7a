import type { IncomingMessage, ServerResponse } from 'node:http';
import { pathPattern } from '../model/route.ts';
import type { AppFunction } from '../recorder/context.ts';
import { Patches } from '../recorder/patches.ts';
import { type HttpOptions, Requests, type TracedRequest } from './requests.ts';

/** What the middleware needs of a lens: it must be one that `createLens` made. */
export interface AnyLens {
  wrap: AppFunction;
}

interface ExpressRequest extends IncomingMessage {
  originalUrl?: string;
  baseUrl?: string;
  route?: { path?: unknown } | undefined;
}

/** Makes each request a trace. For Express and its like; with bare node:http, pass your handler as `next`. */
export function httpMiddleware<Request extends IncomingMessage = IncomingMessage>(
  lens: AnyLens,
  options: HttpOptions<Request> = {},
): (request: Request, response: ServerResponse, next: () => unknown) => void {
  const requests = new Requests('httpMiddleware', lens, options);
  return (request, response, next) => {
    // The result is passed on for a server that captures rejections.
    return serve(requests, request, request, response, next, (traced) =>
      followExpressRoute(request, traced),
    ) as undefined;
  };
}

const served = new WeakSet<object>();

/** Runs `next`, and all that the request and its response emit, inside the request's span. */
export function serve<Request>(
  requests: Requests<Request>,
  request: Request,
  raw: ExpressRequest,
  response: ServerResponse,
  next: () => unknown,
  prepare: (traced: TracedRequest) => void,
): unknown {
  const { entries } = requests;
  if (!entries || served.has(raw)) return next();
  served.add(raw);
  const header = (name: string): string | undefined => raw.headers[name]?.toString();
  const traced = requests.begin(request, { method: raw.method ?? '', url: raw.originalUrl ?? raw.url ?? '', header });
  const patches = new Patches();
  // Their events come from the socket, whose context is that of an earlier request, or none.
  for (const emitter of [raw, response]) {
    patches.method(emitter, 'emit', (original) => {
      return function (this: unknown, ...args: unknown[]): unknown {
        try {
          return entries.runIn(traced?.entry.span, original(), this, args);
        } finally {
          if (emitter === response && (args[0] === 'finish' || args[0] === 'close'))
            traced?.end(response.headersSent ? response.statusCode : undefined);
        }
      };
    });
  }
  if (!traced) return entries.runIn(undefined, next, undefined, []);

  prepare(traced);
  if (!response.headersSent)
    for (const [name, value] of traced.headers) if (!response.hasHeader(name)) response.setHeader(name, value);
  if (requests.options.serverTiming) {
    patches.method(response, 'writeHead', (original) => {
      return function (this: unknown, ...args: unknown[]): unknown {
        if (!response.headersSent) response.appendHeader('Server-Timing', traced.serverTiming() ?? '');
        return Reflect.apply(original(), this, args);
      };
    });
  }
  try {
    return traced.entry.run(next, undefined, []);
  } catch (error) {
    traced.error = error;
    traced.end(undefined);
    throw error;
  }
}

/** Express sets `route` as it finds one, and has forgotten the router's prefix by the time an error is answered. */
function followExpressRoute(request: ExpressRequest, traced: TracedRequest): void {
  if (request.originalUrl === undefined) return;
  let current: ExpressRequest['route'];
  const set = (route: typeof current): void => {
    current = route;
    if (route?.path === undefined) return;
    const prefix = pathPattern(request.baseUrl ?? '');
    traced.routed(prefix && route.path === '/' ? prefix : prefix + String(route.path));
  };
  set(request.route);
  Object.defineProperty(request, 'route', { get: () => current, set, enumerable: true, configurable: true });
}
