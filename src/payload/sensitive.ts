import { quote } from '../model/lens-error.ts';

// One set per process, so that a mark made through the CommonJS copy of the package holds in the ESM copy.
const KEY = Symbol.for('event-lens.sensitive');
const shared = globalThis as { [KEY]?: WeakSet<object> };
if (!shared[KEY]) Object.defineProperty(shared, KEY, { value: new WeakSet() });
const marked = shared[KEY] as WeakSet<object>;

/** Marks an object as secret: wherever it appears, it is recorded as `[REDACTED]`. Returns the object, unchanged. */
export function sensitive<T extends object>(value: T): T {
  if (Object(value) !== value) {
    const given = value === null || value === undefined ? quote(value) : `a ${typeof value}`;
    throw new TypeError(`sensitive() marks objects, and got ${given}; mark the object around it, or use redact.keys`);
  }
  marked.add(value);
  return value;
}

export function isSensitive(value: object): boolean {
  return marked.has(value);
}
