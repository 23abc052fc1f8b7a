import type { Json } from '../model/json.ts';
import type { SpanError } from '../model/span.ts';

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

export function history(name?: string): TimedCall[] {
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

export function clear(): void {
  calls.length = 0;
}
