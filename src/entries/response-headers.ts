import type { ServerResponse } from 'node:http';
import type { TracedRequest } from './traced-request.ts';

const SERVER_TIMING = 'Server-Timing';

/**
 * The arguments of `writeHead` with the lens's headers among them. They cannot be set earlier: once a response has a
 * header, Node takes those given to `writeHead` one by one, and of two cookies keeps the last.
 */
export function withTraceHeaders(response: ServerResponse, args: unknown[], traced: TracedRequest): unknown[] {
  const at = args.findLastIndex((argument) => typeof argument === 'object' && argument !== null);
  const given = args[at] as object | undefined;
  const isFlat = Array.isArray(given) && !Array.isArray(given[0]);
  // Node refuses these, and says why.
  if (isFlat && given.length % 2 === 1) return args;
  const pairs = pairsOf(given ?? {}, isFlat);
  const indexOf = (name: string): number =>
    pairs.findLastIndex(([own]) => String(own).toLowerCase() === name.toLowerCase());
  for (const [name, value] of traced.headers)
    if (indexOf(name) < 0 && !response.hasHeader(name)) pairs.push([name, value]);
  const timing = traced.serverTiming();
  if (timing !== undefined) {
    const index = indexOf(SERVER_TIMING);
    const own = index < 0 ? response.getHeader(SERVER_TIMING) : pairs.splice(index, 1)[0]?.[1];
    pairs.push([SERVER_TIMING, [own ?? [], timing].flat().join(', ')]);
  }
  const headers = Array.isArray(given) ? (isFlat ? pairs.flat() : pairs) : Object.fromEntries(pairs);
  return given ? args.with(at, headers) : [args[0], ...(typeof args[1] === 'string' ? [args[1]] : []), headers];
}

function pairsOf(headers: object, isFlat: boolean): [name: unknown, value: unknown][] {
  if (!Array.isArray(headers)) return Object.entries(headers);
  return isFlat
    ? headers.flatMap((name, index): [unknown, unknown][] => (index % 2 ? [] : [[name, headers[index + 1]]]))
    : [...headers];
}
