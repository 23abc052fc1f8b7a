import { dataOf } from '../model/reflect.ts';
import { Patches } from '../recorder/patches.ts';
import type { TracedRequest } from './traced-request.ts';

/** How Express 5 and 4 call a handler or middleware. What it throws, rejects with or passes on all goes to `next`. */
const CALLS = ['handleRequest', 'handle_request'];

/** A router or a route. */
interface Layered {
  stack?: unknown;
}

const requests = new WeakMap<object, TracedRequest>();
const followed = new WeakSet<object>();

/** Express keeps an error to itself, so the `next` of each layer is watched, through the class of the layers. */
export function followExpressErrors(request: object, layered: Layered | undefined, traced: TracedRequest): void {
  const layer: unknown = Array.isArray(layered?.stack) ? layered.stack[0] : undefined;
  const prototype = typeof layer === 'object' && layer !== null ? Object.getPrototypeOf(layer) : null;
  if (!prototype) return;
  requests.set(request, traced);
  if (followed.has(prototype) || Object.isFrozen(prototype)) return;
  followed.add(prototype);
  new Patches().methods(prototype, CALLS, (original) => {
    return function (this: unknown, incoming: object, response: unknown, passOn: (error?: unknown) => unknown) {
      const own = requests.get(incoming);
      function next(error?: unknown): unknown {
        if (own && error && error !== 'route' && error !== 'router') own.error = error;
        return passOn(error);
      }
      return original().call(this, incoming, response, own ? next : passOn);
    };
  });
}

/** Express 4 has it as `_router`, and throws if `router` is read. */
export function routerOf(app: unknown): Layered | undefined {
  if (typeof app !== 'function') return undefined;
  return ('lazyrouter' in app ? dataOf(app, '_router') : Reflect.get(app, 'router')) as Layered | undefined;
}
