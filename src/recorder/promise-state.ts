import { type InspectOptionsStylized, inspect } from 'node:util';

export type PromiseState = { state: 'pending' | 'fulfilled' } | { state: 'rejected'; reason: unknown };

let subject: Promise<unknown> | undefined;
let state: PromiseState['state'];
let found: { value: unknown } | { text: string; style: string } | undefined;

/** Stands in for the list of ancestors that `inspect` checks each object against, and calls all but the promise circular. */
const ancestors = Object.assign([] as unknown[], {
  includes(value: unknown): boolean {
    if (value === subject) return false;
    found ??= { value };
    return true;
  },
});

const options = {
  depth: 2,
  customInspect: false,
  showProxy: false,
  showHidden: false,
  getters: false,
  compact: true,
  breakLength: Number.POSITIVE_INFINITY,
  maxArrayLength: 2,
  maxStringLength: 8192,
  stylize(this: { seen?: unknown } | undefined, text: string, style: string): string {
    if (style === 'special' && text === '<pending>') state = 'pending';
    else if (style === 'special' && text === '<rejected>') state = 'rejected';
    else if (this && this.seen !== ancestors) this.seen = ancestors;
    else found ??= { text, style };
    return '';
  },
} as InspectOptionsStylized;

/**
 * Reads a promise without `then`, which would mark a rejection as handled. Only `util.inspect` can do that. It is
 * given a `null` first, so that `stylize` can take over its list of ancestors; that yields the reason itself, and
 * stops `inspect` from looking inside any of the app's objects. Were a Node version to drop that list, the state
 * would still be right and only the reason would be poorer.
 */
export function readPromise(promise: Promise<unknown>): PromiseState {
  subject = promise;
  state = 'fulfilled';
  try {
    inspect([null, promise], options);
    const current = state as PromiseState['state'];
    return current === 'rejected' ? { state: current, reason: valueFound() } : { state: current };
  } catch {
    // A getter on a subclass of Promise threw.
    return { state: 'pending' };
  } finally {
    subject = found = undefined;
    ancestors.length = 0;
  }
}

/** The value of a promise that is fulfilled, at once: `then` would give it only after the app's own callbacks. */
export function readValue(promise: Promise<unknown>): unknown {
  subject = promise;
  try {
    const rest = inspect([null, promise], { ...options, showProxy: true });
    if (rest.includes('Proxy [')) return new Proxy({}, {});
    const value = valueFound();
    // A snapshot cuts long text sooner than `inspect` does, but tells its whole length.
    const more = Number(/(\d+) more character/.exec(rest)?.[1] ?? 0);
    return typeof value === 'string' ? value.padEnd(value.length + more) : value;
  } finally {
    subject = found = undefined;
    ancestors.length = 0;
  }
}

function valueFound(): unknown {
  if (!found || 'value' in found) return found?.value;
  if (found.style === 'string')
    return found.text.slice(1, -1).replace(/\\([\\'ntrbf]|x\w{2}|u\w{4})/g, unescapeCharacter);
  if (found.style === 'number') return Number(found.text);
  if (found.style === 'boolean') return found.text === 'true';
  if (found.style === 'bigint') return BigInt(found.text.slice(0, -1));
  if (found.style === 'null') return null;
  return found.style === 'undefined' ? undefined : found.text;
}

function unescapeCharacter(_: string, character: string): string {
  if (character.length > 1) return String.fromCharCode(Number.parseInt(character.slice(1), 16));
  return { n: '\n', t: '\t', r: '\r', b: '\b', f: '\f' }[character] ?? character;
}
