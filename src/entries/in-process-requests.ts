import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { ClientRequest, type IncomingMessage, type ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import { now } from '../model/clock.ts';
import { pathPattern } from '../model/route.ts';
import { type AppFunction, innermost, resume } from '../recorder/context.ts';
import { LiveSpan } from '../recorder/live-span.ts';
import { Patches } from '../recorder/patches.ts';
import type { Recorder } from '../recorder/recorder.ts';
import { assignTraces, CallContext, type CallScope, currentScope, noteHandoff } from './recorded-call.ts';

// A server that was listening before a recording began does not inherit its async context. So each request that this
// process sends is matched with the one that arrives, by the two ends of their connection. No header is added.

interface Sender {
  scope: CallScope;
  /** A listener or step has sent it, and so the server is likely a stand-in for another service. */
  isFromSpan: boolean;
}

/** A request that this process has sent, and that no server in it has received yet. */
interface SentRequest extends Sender {
  method: string;
  path: string;
  socket(): Socket | null | undefined;
  /** It has been answered, or has failed. */
  isOver(): boolean;
}

interface UndiciMessage {
  request: { method: string; path: string; aborted: boolean; completed: boolean };
  socket: Socket;
}

/** A body may never end, as that of an event stream or one that nobody reads, so it is waited for only this long. */
const BODY_WAIT_MS = 250;
export const ANSWERED_500 = { name: 'HttpError', message: 'The app answered 500' };
const OUTSIDE: CallScope = { calls: [] };

const sent = new Set<SentRequest>();
const httpSockets = new WeakSet<Socket>();
/** The open test lenses, oldest first, and `undefined` for each `profileQueries` that is running. */
const users: (Recorder | undefined)[] = [];
let stopFollowing: (() => void) | undefined;

/**
 * Carries recorded calls into the servers of this process, until the function that it returns is called. The newest
 * test lens also gets the effects of the requests that belong to no call.
 */
export function followRecordedCalls(testLens?: Recorder): () => void {
  if (users.push(testLens) === 1) stopFollowing = follow();
  return () => {
    users.splice(users.indexOf(testLens), 1);
    if (users.length === 0) stopFollowing?.();
  };
}

/** Notes each request that has gone to another process, which may have called back. */
export function noteRequestsElsewhere(): void {
  for (const request of sent) {
    if (!request.isOver()) continue;
    sent.delete(request);
    noteHandoff('another HTTP server', request.scope);
  }
}

function currentSender(): Sender {
  return { scope: currentScope() ?? OUTSIDE, isFromSpan: innermost() instanceof LiveSpan };
}

function follow(): () => void {
  const patches = new Patches();
  const listen = <Message>(name: string, see: (message: Message) => void): void => {
    const listener = (message: unknown): void => {
      try {
        see(message as Message);
      } catch {
        // An exception in a subscriber would end the process.
      }
    };
    subscribe(name, listener);
    patches.onUndo(() => unsubscribe(name, listener));
  };
  const addSent = (request: SentRequest): void => {
    noteRequestsElsewhere();
    sent.add(request);
  };

  // The channel of node:http's client fires only once the whole body has gone, which may be after the server has begun.
  patches.method(ClientRequest.prototype, '_storeHeader', (original) => {
    return function (this: ClientRequest, ...args: unknown[]): unknown {
      const isOver = (): boolean => this.destroyed || Boolean((this as { res?: unknown }).res);
      const { method, path } = this;
      addSent({ ...currentSender(), method, path, socket: () => this.socket, isOver });
      return Reflect.apply(original(), this, args);
    };
  });
  // Only `create` comes in the caller's context, and only `sendHeaders` has the socket.
  const created = new WeakMap<object, { sender: Sender; isAnswered: boolean }>();
  listen<UndiciMessage>('undici:request:create', ({ request }) =>
    created.set(request, { sender: currentSender(), isAnswered: false }),
  );
  listen<UndiciMessage>('undici:request:headers', ({ request }) =>
    Object.assign(created.get(request) ?? {}, { isAnswered: true }),
  );
  listen<UndiciMessage>('undici:client:sendHeaders', ({ request, socket }) => {
    const { method, path } = request;
    const state = created.get(request);
    const isOver = (): boolean => request.aborted || state?.isAnswered === true;
    httpSockets.add(socket);
    addSent({ ...(state?.sender ?? { scope: OUTSIDE, isFromSpan: true }), method, path, socket: () => socket, isOver });
  });
  listen('http.server.request.start', receive);

  patches.method(Socket.prototype, '_writeGeneric', (original) => {
    return function (this: Socket & { _httpMessage?: unknown; _isStdio?: boolean }, ...args: unknown[]): unknown {
      const scope = this._httpMessage || this._isStdio || httpSockets.has(this) ? undefined : currentScope();
      // While it connects, the write is put off, and comes here again.
      if (scope && !this.connecting) noteHandoff(this.remotePort ? `port ${this.remotePort}` : 'a pipe', scope);
      return Reflect.apply(original(), this, args);
    };
  });
  patches.onUndo(assignTraces());
  patches.onUndo(() => sent.clear());
  return () => patches.undo();
}

/** The server is about to emit the request. */
function receive({
  request,
  response,
  server,
}: {
  request: IncomingMessage;
  response: ServerResponse;
  server: object;
}) {
  const sender = [...sent].find((one) => isSenderOf(one, request));
  if (sender) sent.delete(sender);
  const runInside = prepareContexts(sender, request, response);
  // The server's own `emit` is replaced for this one call, since another tracer may have saved the inherited one.
  const once = new Patches();
  once.method(server, 'emit', (original) => {
    return function (this: unknown, ...args: unknown[]): unknown {
      const emit = original();
      once.undo();
      return args[1] === request ? runInside(emit, this, args) : Reflect.apply(emit, this, args);
    };
  });
  // The body comes from the socket, in the context of its first request or of none.
  new Patches().method(request, 'push', (original) => {
    return function (this: unknown, ...args: unknown[]): unknown {
      once.undo();
      return runInside(original(), this, args);
    };
  });
}

/** A Unix socket has no ports, so there the first request with the same method and path is taken. */
function isSenderOf({ socket, method, path, isOver }: SentRequest, request: IncomingMessage): boolean {
  const [client, { remotePort, localPort }] = [socket(), request.socket];
  if (!client || isOver() || client.localPort !== remotePort || client.remotePort !== localPort) return false;
  return method === request.method && (localPort !== undefined || path === request.url);
}

type Runner = (fn: AppFunction, self: unknown, args: unknown[]) => unknown;

/** A server that was started inside a recording would otherwise put every later request into it. */
const runOutside: Runner = (fn, self, args) => resume(undefined, fn, self, args);

/** Makes a context for the request in each lens that records it, and returns the function that enters them. */
function prepareContexts(sender: Sender | undefined, request: IncomingMessage, response: ServerResponse): Runner {
  const calls = sender?.scope.calls ?? [];
  const testLens = users.findLast((recorder) => recorder !== undefined);
  const recorders = [...new Set(calls.length > 0 ? calls.map(({ recorder }) => recorder) : testLens ? [testLens] : [])];
  if (!recorders[0]) return runOutside;
  const [path = ''] = recorders[0].snapshotter.redactor.url(request.url ?? '').split('?', 1);
  let isClosed = false;
  let giveUpAt = Number.POSITIVE_INFINITY;
  const isPending = (): boolean => {
    if (response.headersSent) giveUpAt = Math.min(giveUpAt, now() + BODY_WAIT_MS);
    return !isClosed && now() < giveUpAt;
  };
  const name = `${request.method} ${pathPattern(path)}`;
  const served = { name, isOpen: () => !isClosed, isPending };
  for (const call of calls) call.requests.add(served);
  const scope = calls.length > 0 ? { calls, request: served } : sender?.scope;
  const contexts = recorders.map((recorder) => new CallContext(recorder, scope, name));

  new Patches().method(response, 'emit', (original) => {
    return function (this: unknown, ...args: unknown[]): unknown {
      try {
        return Reflect.apply(original(), this, args);
      } finally {
        if (!isClosed && (args[0] === 'finish' || args[0] === 'close')) {
          isClosed = true;
          // A framework answers 500 for a handler that threw. A stand-in for another service does so on purpose.
          const hasFailed = response.statusCode === 500 && sender?.isFromSpan === false;
          for (const context of contexts) context.end(hasFailed && !context.isTraced() ? ANSWERED_500 : undefined);
        }
      }
    };
  });
  return contexts.reduce<Runner>(
    (outer, context) => (fn, self, args) => outer(context.run, context, [fn, self, args]),
    runOutside,
  );
}
