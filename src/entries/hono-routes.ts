interface Route {
  method: string;
  path: string;
}

interface HonoRequest {
  routeIndex: number;
  matchedRoutes?: readonly Route[];
}

/** What Hono's router found: for each match, the handler with its route, and the parameters. */
type MatchResult = [matches: [[handler: unknown, route: Route], parameters: unknown][]];

/** The routes and middleware that match a request, in the order in which they run. */
export function matchedRoutesOf(request: HonoRequest): readonly Route[] {
  const { matchedRoutes } = request;
  if (matchedRoutes) return matchedRoutes;
  // Hono 5 has them behind a symbol that differs in each copy of the package, so its `hono/route` cannot be used here.
  for (const key of Object.getOwnPropertySymbols(Object.getPrototypeOf(request))) {
    const result: unknown = Reflect.get(request, key);
    if (Array.isArray(result) && Array.isArray(result[0]))
      return (result as MatchResult)[0].map(([[, route]]) => route);
  }
  return [];
}

/** Returns a function that gives, once `next` has returned, the index of the last matched route that ran. */
export function followRouteIndex(request: HonoRequest): () => number {
  if ('matchedRoutes' in request) return () => request.routeIndex;
  // Hono 5 sets `routeIndex` back as each `next` returns, so the highest value has to be noted on the way.
  let current = request.routeIndex;
  let highest = current;
  const earlier = Object.getOwnPropertyDescriptor(request, 'routeIndex');
  Reflect.defineProperty(request, 'routeIndex', {
    get: () => current,
    set(index: number) {
      // Another lens's middleware may be following the same request.
      earlier?.set?.(index);
      current = index;
      highest = Math.max(highest, index);
    },
  });
  return () => highest;
}
