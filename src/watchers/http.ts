import { ClientRequest, type IncomingMessage } from 'node:http';
import { leave } from '../recorder/context.ts';
import { observe } from './calls.ts';
import { watchChannel } from './channel.ts';
import { builtIn } from './driver.ts';
import { Outgoing } from './outgoing.ts';

/**
 * Watches node:http and node:https. Node's diagnostics channels come too late to add a header and too early for the
 * body's end, and a patch on `http.request` misses whoever took it before; every request passes these two methods.
 */
export const httpWatcher = builtIn('http', (tap) => {
  const { prototype } = ClientRequest;
  const requests = new WeakMap<object, { outgoing: Outgoing; response?: IncomingMessage }>();
  if (!('_storeHeader' in prototype)) throw new Error('this version of Node is not supported');

  // A server that was started in a listener would otherwise put its first seconds of requests into that trace.
  watchChannel(tap, 'http.server.request.start', leave);

  tap.patches.method(prototype, '_storeHeader', (original) => {
    return function (this: ClientRequest, ...args: unknown[]): unknown {
      const outgoing = tap.effects() && !this.headersSent && !this.destroyed ? begin(this, args) : undefined;
      if (outgoing) requests.set(this, { outgoing });
      try {
        return Reflect.apply(original(), this, args);
      } catch (error) {
        outgoing?.failed(error);
        throw error;
      }
    };
  });

  /** Adds the trace's headers to the request, or to `args` if it has its headers as an array. */
  function begin(request: ClientRequest, args: unknown[]): Outgoing | undefined {
    try {
      const raw = Array.isArray(args[1]) ? args[1].flat().map(String) : undefined;
      const headerOf = (name: string): unknown =>
        raw
          ? raw.find((_, index) => index % 2 === 1 && raw[index - 1]?.toLowerCase() === name)
          : request.getHeader(name);
      const origin = `${request.protocol}//${headerOf('host') ?? request.host}`;
      const outgoing = Outgoing.begin(tap, request.method, origin, request.method === 'CONNECT' ? '' : request.path);
      const added = headerOf('traceparent')
        ? []
        : (outgoing?.headers().filter(([name]) => headerOf(name) === undefined) ?? []);
      if (raw && added.length > 0)
        args[1] = [...(args[1] as unknown[]), ...(Array.isArray((args[1] as unknown[])[0]) ? added : added.flat())];
      else for (const [name, value] of added) request.setHeader(name, value);
      return outgoing;
    } catch {
      // Headers that Node is about to refuse.
      return undefined;
    }
  }

  // A listener of the lens's own would stop Node from discarding an unheard response, or throwing an unheard error.
  tap.patches.method(prototype, 'emit', (original) => {
    return function (this: ClientRequest, ...args: unknown[]): unknown {
      const known = requests.get(this);
      if (known) see(known, args[0], args[1]);
      return Reflect.apply(original(), this, args);
    };
  });
});

function see(known: { outgoing: Outgoing; response?: IncomingMessage }, event: unknown, value: unknown): void {
  const { outgoing } = known;
  if (event === 'response' || event === 'upgrade' || event === 'connect') {
    const response = value as IncomingMessage;
    known.response = response;
    outgoing.responded(response.statusCode ?? 0);
    if (event !== 'response') outgoing.completed();
    else observe(response, 'push', (chunk) => chunk === null && outgoing.completed());
  } else if (event === 'error') outgoing.failed(value);
  else if (event === 'close') {
    const broken = known.response?.errored;
    if (broken) outgoing.failed(broken);
    else outgoing.dropped({ name: 'AbortError', message: 'The request was closed before its response' });
  }
}
