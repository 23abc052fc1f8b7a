import { watchChannel } from './channel.ts';
import { builtIn } from './driver.ts';
import { Outgoing } from './outgoing.ts';

interface Message {
  request: {
    method: string;
    origin: string | URL;
    path: string;
    upgrade?: unknown;
    headers: unknown;
    addHeader(name: string, value: string): void;
  };
  response: { statusCode: number };
  error: { name?: string } | undefined;
}

/** Watches `fetch`, and the undici package, through their diagnostics channels. */
export const fetchWatcher = builtIn('fetch', (tap) => {
  // Only `create` comes in the caller's context; on a reused socket, the others come in that of its first request.
  const requests = new WeakMap<object, Outgoing>();
  const listen = (name: string, see: (message: Message) => void): void =>
    watchChannel(tap, `undici:request:${name}`, see);

  listen('create', ({ request }) => {
    // A WebSocket never has the end of a response.
    const outgoing = request.upgrade
      ? undefined
      : Outgoing.begin(tap, request.method, String(request.origin).replace(/\/$/, ''), request.path);
    if (!outgoing) return;
    requests.set(request, outgoing);
    const headers = outgoing.headers();
    const own =
      headers.length > 0 && Array.isArray(request.headers)
        ? request.headers.flatMap((name, index) => (index % 2 ? [] : String(name).toLowerCase()))
        : [];
    if (!own.includes('traceparent'))
      for (const [name, value] of headers) if (!own.includes(name)) request.addHeader(name, value);
  });
  listen(
    'headers',
    ({ request, response }) => response.statusCode >= 200 && requests.get(request)?.responded(response.statusCode),
  );
  listen('trailers', ({ request }) => requests.get(request)?.completed());
  listen('error', ({ request, error }) =>
    requests.get(request)?.[error?.name === 'AbortError' ? 'dropped' : 'failed'](error),
  );
});
