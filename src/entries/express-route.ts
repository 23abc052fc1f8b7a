import type { IncomingMessage } from 'node:http';
import { followExpressErrors, routerOf } from './express-errors.ts';
import type { TracedRequest } from './traced-request.ts';

export interface ExpressRequest extends IncomingMessage {
  app?: unknown;
  originalUrl?: string;
  baseUrl?: string;
  params?: Record<string, unknown> | undefined;
  route?: { path?: unknown; stack?: unknown } | undefined;
}

/**
 * Express sets `params` as it enters each router and `route` as it finds one, and has forgotten the routers' prefix by
 * the time an error is answered; so both are followed as they are set.
 */
export function followExpressRoute(request: ExpressRequest, traced: TracedRequest): void {
  if (request.originalUrl === undefined) return;
  followExpressErrors(request, routerOf(request.app), traced);
  const parameters = new Map<unknown, string>();
  follow(request, 'params', (params) => {
    for (const [name, value] of Object.entries(params ?? {})) parameters.set(value, `:${name}`);
  });
  follow(request, 'route', (route) => {
    if (route?.path === undefined) return;
    // A mounted router may come from another copy of Express.
    followExpressErrors(request, route, traced);
    const prefix = (request.baseUrl ?? '')
      .split('/')
      .map((segment) => parameters.get(decoded(segment)) ?? segment)
      .join('/');
    traced.routed(prefix && route.path === '/' ? prefix : prefix + String(route.path));
  });
}

function follow<Key extends 'params' | 'route'>(
  request: ExpressRequest,
  key: Key,
  see: (value: ExpressRequest[Key]) => void,
): void {
  let current = request[key];
  const set = (value: ExpressRequest[Key]): void => {
    current = value;
    see(value);
  };
  see(current);
  Object.defineProperty(request, key, { get: () => current, set, enumerable: true, configurable: true });
}

function decoded(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}
