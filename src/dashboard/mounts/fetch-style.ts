import type { AnyLens } from '../../entries/node-http.ts';
import { locate } from '../exchange.ts';
import { boundedText } from '../node-io.ts';
import { type DashboardOptions, Mount } from './mount.ts';

/** The dashboard as a handler from `Request` to `Response`. Give it the `path` that it is routed under. */
export function dashboardHandler(
  lens: AnyLens,
  options: DashboardOptions<Request> = {},
): (request: Request) => Promise<Response> {
  const mount = new Mount('dashboardHandler', lens, options);
  // biome-ignore lint/complexity/noArguments: a rest parameter would show in the public type
  mount.checkCount(arguments, 2);
  return async (request) => {
    const { host, pathname, search } = new URL(request.url);
    const place = locate(pathname + search, mount.path);
    if (!place) return new Response(null, { status: 404 });
    const head = { method: request.method, ...place, headers: { host, ...Object.fromEntries(request.headers) } };
    const { status, headers, body } = await mount.answer(request, head, () => boundedText(request.body ?? []));
    return new Response(request.method === 'HEAD' ? null : body, { status, headers });
  };
}
