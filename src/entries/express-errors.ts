import { Patches } from '../recorder/patches.ts';
import type { TracedRequest } from './requests.ts';

/** How Express 5 and 4 call a handler. What it throws, rejects with or passes on all goes to `next`. */
const CALLS = ['handleRequest', 'handle_request'];

const requests = new WeakMap<object, TracedRequest>();
const followed = new WeakSet<object>();

/** Express keeps a route's error to itself, so the `next` of each of its handlers is watched. */
export function followExpressErrors(request: object, { stack }: { stack?: unknown }, traced: TracedRequest): void {
  requests.set(request, traced);
  for (const layer of Array.isArray(stack) ? stack : []) {
    if (followed.has(layer) || !Object.isExtensible(layer)) continue;
    followed.add(layer);
    new Patches().methods(layer, CALLS, (original) => {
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
}
