import type { IncomingMessage, ServerResponse } from 'node:http';
import type { AnyLens } from '../../entries/node-http.ts';
import { locate } from '../exchange.ts';
import { bodyOf, headersOf, send } from '../node-io.ts';
import { type DashboardOptions, Mount } from './mount.ts';

/** The dashboard for node:http, Express and their like. A request outside its path goes to `next`, or gets a 404. */
export function dashboardMiddleware<Request extends IncomingMessage = IncomingMessage>(
  lens: AnyLens,
  options: DashboardOptions<Request> = {},
): (request: Request, response: ServerResponse, next?: () => unknown) => void {
  const mount = new Mount('dashboardMiddleware', lens, options);
  // biome-ignore lint/complexity/noArguments: a rest parameter would show in the public type
  mount.checkCount(arguments, 2);
  return (request, response, next) => {
    const {
      url = '',
      originalUrl = url,
      baseUrl = '',
    } = request as { url?: string; originalUrl?: string; baseUrl?: string };
    // Express has taken its own mount path off `url`; other apps do that by hand.
    const place =
      (mount.path !== '' && locate(originalUrl, mount.path)) ||
      locate(baseUrl ? originalUrl : url, baseUrl + mount.path);
    if (!place) return void (next ? next() : response.writeHead(404).end());
    const head = { method: request.method ?? 'GET', ...place, headers: headersOf(request) };
    void mount.answer(request, head, () => bodyOf(request)).then((answer) => send(answer, request, response));
  };
}
