import { isDeepStrictEqual } from 'node:util';
import { quote } from '../model/lens-error.ts';
import type { SpanNode } from '../reports/tree.ts';
import type { AnyEvents } from './event-types.ts';

/**
 * The listeners of an event, in the order called. In the nested form an entry also gives what that listener emits:
 * `['chargeCard', { reserveStock: { 'stock.reserved': ['updateIndex'] } }]`.
 */
export type Chain<Events = AnyEvents> = readonly (
  | string
  | { name: string; call: unknown }
  | { [listener: string]: { [Event in keyof Events]?: Chain<Events> | undefined } | undefined }
)[];

/** A chain with names for functions, and a bare name for a listener that emits nothing. */
export type PlainChain = (string | Record<string, Record<string, PlainChain>>)[];

/** A listener may be given as its function, so that renaming it does not break the test. */
export function listenerName(listener: unknown): string {
  const name = typeof listener === 'function' ? listener.name.replace(/^(?:bound )+/, '') : listener;
  if (typeof name === 'string' && name !== '') return name;
  throw new TypeError(
    `A listener is ${quote(listener)}; expected its name as tree() shows it, or a function that has a name`,
  );
}

export function isNested(chain: Chain): boolean {
  return chain.some((entry) => typeof entry === 'object');
}

export function plainChain(chain: Chain): PlainChain {
  if (!Array.isArray(chain)) throw new TypeError(`The listeners are ${quote(chain)}; expected a list`);
  return chain.map((entry) => {
    if (typeof entry !== 'object' || entry === null) return listenerName(entry);
    const [[name, emits] = [], ...others] = Object.entries(entry);
    if (
      name === undefined ||
      others.length > 0 ||
      typeof emits !== 'object' ||
      emits === null ||
      Array.isArray(emits)
    ) {
      throw new TypeError(
        "A nested entry has one listener and the events that it emits: { listener: { 'event': [...] } }",
      );
    }
    return entryOf(
      name,
      Object.entries(emits).map(([event, below]) => [event, plainChain(below as Chain)]),
    );
  });
}

/** What a dispatch really set off, in the same notation. Of several dispatches of one event, one that is not as expected. */
export function chainOf(dispatch: SpanNode, nested: boolean, expected: PlainChain = []): PlainChain {
  return calledBy(dispatch).map((listener, index) => {
    const { name } = listener.span;
    const wanted = new Map(
      Object.entries(Object.values(typeof expected[index] === 'object' ? expected[index] : {})[0] ?? {}),
    );
    const emits = new Map<string, PlainChain>();
    for (const below of nested ? dispatchesUnder(listener) : []) {
      const event = below.span.name;
      if (!emits.has(event) || isDeepStrictEqual(emits.get(event), wanted.get(event)))
        emits.set(event, chainOf(below, true, wanted.get(event)));
    }
    return entryOf(name, [...emits]);
  });
}

export function calledBy({ children }: SpanNode): SpanNode[] {
  return children.filter(({ span }) => span.kind === 'listener' && span.status !== 'skipped');
}

function entryOf(name: string, emits: [event: string, below: PlainChain][]): PlainChain[number] {
  return emits.length === 0 ? name : { [name]: Object.fromEntries(emits) };
}

/** Steps in between do not matter. */
function dispatchesUnder({ children }: SpanNode): SpanNode[] {
  return children.flatMap((child) => (child.span.kind === 'dispatch' ? child : dispatchesUnder(child)));
}
