import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import type { AppFunction } from '../recorder/context.ts';
import { Patches } from '../recorder/patches.ts';
import { type ExpressRequest, followExpress } from './express.ts';
import { type HttpOptions, Requests } from './requests.ts';
import { withTraceHeaders } from './response-headers.ts';
import type { TracedRequest } from './traced-request.ts';

/** What the middleware needs of a lens: it must be one that `createLens` made. */
export interface AnyLens {
  wrap: AppFunction;
}

/** Makes each request a trace. For Express and its like; with bare node:http, pass your handler as `next`. */
export function httpMiddleware<Request extends IncomingMessage = IncomingMessage>(
  lens: AnyLens,
  options: HttpOptions<Request> = {},
): (
  request: Request | Http2ServerRequest,
  response: ServerResponse | Http2ServerResponse,
  next: () => unknown,
) => void {
  const requests = new Requests('httpMiddleware', lens, options);
  // biome-ignore lint/complexity/noArguments: a rest parameter would show in the public type
  requests.checkCount(arguments, 2);
  return (given, answer, next) => {
    // HTTP/2's compatibility classes have all that is used here.
    const [request, response] = [given as Request, answer as ServerResponse];
    // The result is passed on for a server that captures rejections.
    return serve(requests, request, request, response, next, (traced) => followExpress(request, traced)) as undefined;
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
  const traced = requests.begin(request, {
    method: raw.method ?? '',
    url: raw.originalUrl ?? raw.url ?? '',
    scheme: raw.socket && 'encrypted' in raw.socket ? 'https' : 'http',
    header,
  });
  const patches = new Patches();
  // Their events come from the socket, whose context is that of an earlier request, or none.
  for (const emitter of [raw, response]) {
    patches.method(emitter, 'emit', (original) => {
      return function (this: unknown, ...args: unknown[]): unknown {
        try {
          return entries.runIn(traced?.entry.span, original(), this, args);
        } finally {
          if (emitter === response && (args[0] === 'finish' || args[0] === 'close'))
            traced?.end(response.headersSent ? response.statusCode : undefined, !response.writableEnded);
        }
      };
    });
  }
  if (!traced) return entries.runIn(undefined, next, undefined, []);

  prepare(traced);
  patches.method(response, 'writeHead', (original) => {
    return function (this: unknown, ...args: unknown[]): unknown {
      return Reflect.apply(original(), this, response.headersSent ? args : withTraceHeaders(response, args, traced));
    };
  });
  try {
    return traced.entry.run(next, undefined, []);
  } catch (error) {
    traced.error = error;
    traced.end(undefined);
    throw error;
  }
}
