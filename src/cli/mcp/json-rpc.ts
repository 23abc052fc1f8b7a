import { isJsonObject, type Json, type JsonObject } from '../../model/json.ts';
import { LensError, messageOf, quote } from '../../model/lens-error.ts';
import { say } from '../terminal.ts';
import { linesOf } from './lines.ts';

export type Methods = ReadonlyMap<string, (params: JsonObject) => object | Promise<object>>;

export class InvalidParamsError extends LensError {}

const MAX_LINE_BYTES = 1024 * 1024;
const CODES = { parse: -32700, request: -32600, method: -32601, params: -32602, internal: -32603 };

/** JSON-RPC 2.0 with one message on each line. Answers in order, and returns when the input has ended. */
export async function serveRpc(
  input: AsyncIterable<Buffer>,
  methods: Methods,
  send: (message: object) => void,
): Promise<void> {
  for await (const line of linesOf(input, MAX_LINE_BYTES)) {
    if (line?.trim() === '') continue;
    const reply = await answerLine(line, methods);
    if (reply) send(reply);
  }
}

async function answerLine(line: string | undefined, methods: Methods): Promise<object | undefined> {
  if (line === undefined) return failure(null, 'request', `The message is longer than ${MAX_LINE_BYTES} bytes.`);
  let message: Json;
  try {
    message = JSON.parse(line);
  } catch {
    return failure(null, 'parse', 'The line is not JSON.');
  }
  if (!Array.isArray(message) || message.length === 0) return answer(message, methods);
  const replies: object[] = [];
  for (const one of message) replies.push(...[(await answer(one, methods)) ?? []].flat());
  return replies.length > 0 ? replies : undefined;
}

async function answer(message: Json, methods: Methods): Promise<object | undefined> {
  const fields: JsonObject = isJsonObject(message) ? message : {};
  const { jsonrpc, method, params = {} } = fields;
  const id = typeof fields.id === 'string' || typeof fields.id === 'number' ? fields.id : null;
  // To answer a response could start an endless exchange.
  if (method === undefined && ('result' in fields || 'error' in fields)) return undefined;
  if (jsonrpc !== '2.0' || typeof method !== 'string' || (id === null && 'id' in fields))
    return failure(id, 'request', 'Expected a JSON-RPC 2.0 request, with a method and a string or number as its id.');
  if (id === null) return undefined;
  const handle = methods.get(method);
  if (!handle) return failure(id, 'method', `There is no method ${quote(method)}.`);
  if (!isJsonObject(params)) return failure(id, 'params', `params is ${quote(params)}; expected an object.`);
  try {
    return { jsonrpc, id, result: await handle(params) };
  } catch (error) {
    if (error instanceof InvalidParamsError) return failure(id, 'params', error.message);
    say(`This is a bug in event-lens.\n${(error as Error)?.stack ?? error}`);
    return failure(id, 'internal', `This is a bug in event-lens: ${messageOf(error)}`);
  }
}

function failure(id: string | number | null, kind: keyof typeof CODES, message: string): object {
  return { jsonrpc: '2.0', id, error: { code: CODES[kind], message } };
}
