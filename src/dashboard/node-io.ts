import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { clearTimeout, setInterval } from '../model/clock.ts';
import { type Answer, type Asked, MAX_BODY_BYTES } from './exchange.ts';

// Between Node's request and response and the dashboard's plain ones.

const CLOSING_CHECK_MS = 250;

export function headersOf({ headers }: IncomingMessage): Asked['headers'] {
  const all = Object.entries(headers).map(([name, value]) => [
    name === ':authority' ? 'host' : name,
    value?.toString(),
  ]);
  return Object.fromEntries(all);
}

/** Undefined if it is too long. A body parser of the app's may have read it already. */
export function bodyOf(request: IncomingMessage & { body?: unknown }): Promise<string | undefined> {
  const { body = '', headers } = request;
  if (request.readableEnded) {
    if (typeof body === 'string' || Buffer.isBuffer(body)) return boundedText([Buffer.from(body)]);
    const isJson = headers['content-type']?.includes('json');
    return boundedText([
      Buffer.from(isJson ? JSON.stringify(body) : `${new URLSearchParams(body as Record<string, string>)}`),
    ]);
  }
  return boundedText(request.iterator({ destroyOnReturn: false })).finally(() => request.resume());
}

export async function boundedText(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
): Promise<string | undefined> {
  const all: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of chunks) {
    bytes += chunk.length;
    if (bytes > MAX_BODY_BYTES) return undefined;
    all.push(chunk);
  }
  return Buffer.concat(all).toString();
}

/** It does not reject. */
export async function send(
  { status, headers, body }: Answer,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  try {
    response.writeHead(status, headers);
    if (body instanceof ReadableStream) await stream(body, request.socket, response);
    else response.end(body);
  } catch {
    // The client has gone, or the app has answered meanwhile.
    response.destroy();
  }
}

async function stream(
  body: ReadableStream<Uint8Array>,
  socket: Socket & { server?: { listening: boolean } },
  response: ServerResponse,
): Promise<void> {
  const reader = body.getReader();
  let onDrain = (): void => {};
  const stop = (): void => {
    reader.cancel().catch(() => {});
    onDrain();
  };
  response.on('drain', () => onDrain()).on('close', stop);
  // An open page must not keep `server.close()` waiting.
  const timer = setInterval(() => {
    if (socket.destroyed || socket.server?.listening === false) response.destroy();
    if (socket.destroyed) stop();
  }, CLOSING_CHECK_MS).unref();
  try {
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      if (!response.write(chunk.value)) await new Promise<void>((resolve) => (onDrain = resolve));
    }
    response.end();
  } finally {
    clearTimeout(timer);
    stop();
  }
}
