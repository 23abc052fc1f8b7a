import type { IncomingMessage } from 'node:http';
import { dataOf } from '../model/reflect.ts';
import { Patches } from '../recorder/patches.ts';
import type { TracedRequest } from './traced-request.ts';

export interface ExpressRequest extends IncomingMessage {
  app?: unknown;
  originalUrl?: string;
  baseUrl?: string;
  params?: Record<string, unknown> | undefined;
  route?: (Layered & { path?: unknown }) | undefined;
}

/** A router or a route. */
interface Layered {
  stack?: unknown;
}

interface Journey {
  traced: TracedRequest;
  /** The names of the parameters so far, by their values. */
  parameters: Map<unknown, string>;
  params?: ExpressRequest['params'];
  route?: ExpressRequest['route'];
}

/** How Express 5 and 4 call a handler or middleware. What it throws, rejects with or passes on all goes to `next`. */
const CALLS = ['handleRequest', 'handle_request'];

const journeys = new WeakMap<object, Journey>();
const followed = new WeakSet<object>();

/**
 * Express keeps an error to itself, and has forgotten the routers' prefix by the time that it answers one. So the request
 * is looked at as it passes each layer. Accessors on the request would tell the same, and slow all that Express does with it.
 */
export function followExpress(request: ExpressRequest, traced: TracedRequest): void {
  if (request.originalUrl === undefined) return;
  const journey: Journey = { traced, parameters: new Map() };
  journeys.set(request, journey);
  followLayers(routerOf(request.app));
  look(request, journey);
  traced.beforeEnd = () => {
    look(request, journey);
    // An entry whose value leads back to its key outlives every collection of young objects.
    journeys.delete(request);
  };
}

function look(request: ExpressRequest, journey: Journey): void {
  const { params, route } = request;
  if (params !== journey.params)
    for (const [name, value] of Object.entries(params ?? {})) journey.parameters.set(value, `:${name}`);
  journey.params = params;
  if (route === journey.route || route?.path === undefined) return;
  journey.route = route;
  followLayers(route);
  const prefix = (request.baseUrl ?? '')
    .split('/')
    .map((segment) => journey.parameters.get(decoded(segment)) ?? segment)
    .join('/');
  journey.traced.routed(prefix && route.path === '/' ? prefix : prefix + String(route.path));
}

/** Patches the class of its layers, once. A mounted router may come from another copy of Express. */
function followLayers(layered: Layered | undefined): void {
  const layer: unknown = Array.isArray(layered?.stack) ? layered.stack[0] : undefined;
  const prototype = typeof layer === 'object' && layer !== null ? Object.getPrototypeOf(layer) : null;
  if (!prototype || followed.has(prototype) || Object.isFrozen(prototype)) return;
  followed.add(prototype);
  new Patches().methods(prototype, CALLS, (original) => {
    return function (
      this: { handle?: Layered },
      request: ExpressRequest,
      response: unknown,
      passOn: (error?: unknown) => unknown,
    ) {
      const journey = journeys.get(request);
      if (!journey) return original().call(this, request, response, passOn);
      look(request, journey);
      followLayers(this.handle);
      return original().call(this, request, response, function next(error?: unknown): unknown {
        if (error && error !== 'route' && error !== 'router') journey.traced.error = error;
        return passOn(error);
      });
    };
  });
}

/** Express 4 has it as `_router`, and throws if `router` is read. */
function routerOf(app: unknown): Layered | undefined {
  if (typeof app !== 'function') return undefined;
  return ('lazyrouter' in app ? dataOf(app, '_router') : Reflect.get(app, 'router')) as Layered | undefined;
}

function decoded(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}
