import { ignoring, typeOf } from '../model/arguments.ts';
import type { Json } from '../model/json.ts';
import { functionName } from '../model/reflect.ts';
import type { SpanError } from '../model/span.ts';
import { warn } from './warn.ts';

/** One call of a timed function. Its values are redacted snapshots. */
export interface TimedCall {
  name: string;
  startedAt: string;
  /** Until it returned or its promise settled. Null while unfinished. */
  durationMs: number | null;
  status: 'ok' | 'error' | 'unfinished';
  arguments: Json;
  result?: Json;
  error?: SpanError;
  /** `file:line`. */
  callSite: string | null;
}

/** The snapshots stay text until someone asks. */
export interface KeptCall extends Omit<TimedCall, 'startedAt' | 'arguments' | 'result'> {
  startedAtMs: number;
  arguments: string;
  result?: string;
}

const MAX_CALLS = 500;
// One per process, whichever builds of the package an app and its libraries load.
const KEY = Symbol.for('event-lens.timed');
const host = globalThis as { [KEY]?: KeptCall[] };
if (!host[KEY]) Object.defineProperty(host, KEY, { value: [] });
const calls = host[KEY] as KeptCall[];

export function keep(call: KeptCall): void {
  if (calls.push(call) > MAX_CALLS) calls.shift();
}

/** The name that a timed function has by default. */
export function defaultName(fn: object): string {
  return functionName(fn).replace(/^(?:bound )+/, '') || 'anonymous';
}

export function history(given?: string): TimedCall[] {
  const name = typeof given === 'function' ? defaultName(given) : given;
  if (name !== undefined && typeof name !== 'string')
    warn(ignoring('timed.history', 'name', `it is ${typeOf(name)}, which matches no call; expected a string`));
  return calls
    .filter((call) => name === undefined || call.name === name)
    .map(({ startedAtMs, result, error, ...call }) => ({
      ...call,
      startedAt: new Date(startedAtMs).toISOString(),
      arguments: JSON.parse(call.arguments),
      ...(result !== undefined && { result: JSON.parse(result) }),
      ...(error && { error: JSON.parse(JSON.stringify(error)) }),
    }));
}

export function clear(name: unknown = undefined): void {
  const others = typeof name === 'string' ? calls.filter((call) => call.name !== name) : [];
  calls.splice(0, calls.length, ...others);
}
