import { followRouteIndex, matchedRoutesOf } from './hono-routes.ts';
import type { AnyLens } from './node-http.ts';
import { type HttpOptions, type Incoming, Requests } from './requests.ts';
import type { TracedRequest } from './traced-request.ts';

/** The part of Hono's context that the middleware uses. */
export interface HonoContextLike {
  req: {
    raw: Request;
    routeIndex: number;
    header(name: string): string | undefined;
    matchedRoutes?: readonly { method: string; path: string }[];
  };
  // biome-ignore lint/suspicious/noExplicitAny: whatever else the framework and its plugins put there
  [member: string]: any;
  res: Response;
  finalized: boolean;
  error: Error | undefined;
  header(name: string, value: string, options?: { append?: boolean }): void;
}

/** Hono answers 500 for this, with an error that no middleware sees. */
const NO_RESPONSE = { name: 'HttpError', message: 'No handler returned a response' };

/** Makes each request to a handler from `Request` to `Response` a trace, which ends when the response is returned. */
export function fetchHandler<Rest extends unknown[]>(
  lens: AnyLens,
  handler: (request: Request, ...rest: Rest) => Response | Promise<Response>,
  options: HttpOptions<Request> = {},
): (request: Request, ...rest: Rest) => Response | Promise<Response> {
  const requests = new Requests('fetchHandler', lens, options);
  // biome-ignore lint/complexity/noArguments: a rest parameter would show in the public type
  requests.checkCount(arguments, 3);
  const { entries } = requests;
  if (typeof handler !== 'function') throw new TypeError('fetchHandler: the second argument must be the handler');
  if (!entries) return handler;
  return async function (this: unknown, ...args) {
    const traced = requests.begin(args[0], incomingOf(args[0]));
    if (!traced) return entries.runIn(undefined, handler, this, args) as Response;
    const response = (await failing(traced, () => traced.entry.run(handler, this, args))) as Response | undefined;
    const answer = response?.headers ? withHeaders(response, headersOf(traced, response)) : response;
    traced.end(response?.status, args[0].signal?.aborted ?? false);
    return answer as Response;
  };
}

/** Makes each request a trace, named by its route: `app.use(honoMiddleware(lens))`. */
export function honoMiddleware<Context extends HonoContextLike = HonoContextLike>(
  lens: AnyLens,
  options: HttpOptions<Context> = {},
): (context: Context, next: () => Promise<void>) => Promise<void> {
  const requests = new Requests('honoMiddleware', lens, options);
  // biome-ignore lint/complexity/noArguments: a rest parameter would show in the public type
  requests.checkCount(arguments, 2);
  const { entries } = requests;
  return async (context, passOn) => {
    const next = (): Promise<void> => answering(context, passOn);
    if (!entries) return next();
    const traced = requests.begin(context, incomingOf(context.req.raw));
    if (!traced) return entries.runIn(undefined, next, undefined, []) as Promise<void>;
    // Middleware is among the matches too, and which of them answers is known only afterwards.
    const matchedRoutes = matchedRoutesOf(context.req);
    const likely = matchedRoutes.find(({ path }) => !path.endsWith('*'));
    if (likely) traced.routed(likely.path);
    const lastIndex = followRouteIndex(context.req);
    await failing(traced, () => traced.entry.run(next, undefined, []));
    const answered = matchedRoutes[lastIndex()];
    if (answered && !(answered.method === 'ALL' && answered.path.endsWith('*'))) traced.routed(answered.path);
    traced.error = context.finalized ? context.error : NO_RESPONSE;
    if (context.finalized)
      for (const [header, value] of headersOf(traced, context.res)) context.header(header, value, { append: true });
    traced.end(context.finalized ? context.res.status : 500, context.req.raw.signal.aborted);
  };
}

/**
 * Hono answers 404 for a lone handler that returns nothing, and 500 once there is a middleware, such as this one.
 * Where this middleware is the only match, Hono 4.0 makes its 404 only after the middleware has returned.
 */
async function answering(context: HonoContextLike, next: () => Promise<void>): Promise<void> {
  await next();
  if (!context.finalized && matchedRoutesOf(context.req).length <= 2) context.res = await context.notFound();
}

function incomingOf(request: Request): Incoming {
  return {
    method: request.method,
    scheme: request.url.startsWith('https:') ? 'https' : 'http',
    url: request.url.replace(/^\w+:\/\/[^/]*/, ''),
    header: (name) => request.headers.get(name),
  };
}

async function failing(traced: TracedRequest, run: () => unknown): Promise<unknown> {
  try {
    return await run();
  } catch (error) {
    traced.error = error;
    traced.end(undefined);
    throw error;
  }
}

function headersOf(traced: TracedRequest, response: Response): [name: string, value: string][] {
  const timing = traced.serverTiming();
  const ids = traced.headers.filter(([name]) => !response.headers.has(name));
  return timing === undefined ? ids : [...ids, ['Server-Timing', timing]];
}

/** A copy: the headers of a fetched response cannot be changed, and an app may answer with one object many times. */
function withHeaders(response: Response, added: [name: string, value: string][]): Response {
  try {
    const copy = added.length > 0 ? new Response(response.body, response) : response;
    for (const [name, value] of added) copy.headers.append(name, value);
    return copy;
  } catch {
    // A protocol switch or a network error, which cannot be made anew.
    return response;
  }
}
