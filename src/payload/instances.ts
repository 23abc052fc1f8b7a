import { types } from 'node:util';
import { classNameOf, dataOf, errorHeading, readBuiltIn } from '../model/reflect.ts';
import { messageWithoutValues } from './driver-errors.ts';

/** How a snapshot shows an object that is neither a plain object nor an array. */
export interface Outline {
  /** Its class; undefined for a plain object of another realm. */
  type: string | undefined;
  /** Machinery, such as a socket or an emitter: named, not walked. */
  opaque?: true;
  /** It is not walked because it is an emitter, but it seems to hold the app's data, as a Mongoose document does. */
  hidesData?: boolean;
  /** What the platform keeps in internal slots, as ordinary fields. */
  slots?: Record<string, unknown>;
  /** Its own properties are left out: they are its bytes or characters, or a statement's values. */
  slotsOnly?: true;
  /** An instance of one of the app's classes, which may be an entity. */
  custom?: true;
}

const MACHINERY = new Set([
  ...['Request', 'Response', 'Headers', 'FormData', 'Blob', 'ReadableStream', 'WritableStream', 'TransformStream'],
  ...['Promise', 'WeakMap', 'WeakSet', 'WeakRef', 'KeyObject', 'CryptoKey', 'AbortController', 'URLSearchParams'],
]);
/** An emitter with one of these methods, or named like a bus, is a connection, a stream or a bus. */
const CONNECTION_METHODS = [
  'pipe',
  'write',
  'send',
  'listen',
  'connect',
  'query',
  'kill',
  'postMessage',
  'throwIfAborted',
];
const BUS_CLASS = /(?:emitter\d?|emittery|EventTarget|bus|socket|server|client|process)$/i;
const TYPED_ARRAY = Object.getPrototypeOf(Uint8Array.prototype) as object;
const classes = new WeakMap<object, Outline>();
const MAX_NAMED = 1000;
/** Null where two classes have one name. */
const prototypes = new Map<string, WeakRef<object> | null>();

export function outlineOf(value: object, prototype: object | null, maxItems: number): Outline {
  if (prototype === null) return { type: 'null prototype' };
  const outline = classOutline(prototype);
  if (outline.opaque || outline.type === undefined) return outline;
  const { type } = outline;

  if (types.isDate(value)) {
    const time = Date.prototype.getTime.call(value);
    // Fake timers put a subclass in the place of Date.
    return {
      type: type === 'ClockDate' ? 'Date' : type,
      slots: { value: Number.isNaN(time) ? 'Invalid Date' : Date.prototype.toISOString.call(value) },
    };
  }
  if (types.isMap(value)) {
    const entries = take(Map.prototype.entries.call(value), maxItems);
    return { type, slots: withCut({ size: readBuiltIn(Map.prototype, 'size', value), entries }, entries) };
  }
  if (types.isSet(value)) {
    const values = take(Set.prototype.values.call(value), maxItems);
    return { type, slots: withCut({ size: readBuiltIn(Set.prototype, 'size', value), values }, values) };
  }
  // Bytes are never copied: no rule can tell whether they are a secret.
  if (ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value)) {
    const owners = [TYPED_ARRAY, DataView.prototype, ArrayBuffer.prototype, SharedArrayBuffer.prototype];
    const bytes = owners.reduce<unknown>((found, owner) => found ?? readBuiltIn(owner, 'byteLength', value), undefined);
    return { type, slots: { bytes }, slotsOnly: true };
  }
  if (types.isNativeError(value) || type === 'DOMException') {
    const cause = dataOf(value, 'cause');
    const heading = errorHeading(value);
    const message = messageWithoutValues(value, heading.message);
    const slots = { ...heading, ...(cause !== undefined && { cause }) };
    if (message === undefined) return { type, slots };
    // A driver's error has the statement's values in its own fields too: `sql`, `detail`, `parameters`.
    const code = dataOf(value, 'code');
    return { type, slots: { ...slots, message, ...(code !== undefined && { code }) }, slotsOnly: true };
  }
  if (types.isRegExp(value)) return { type, slots: { value: readBuiltIn(RegExp.prototype, 'source', value) } };
  if (types.isBoxedPrimitive(value)) return { type, slots: { value: unbox(value) }, slotsOnly: true };
  if (type === 'URL') return { type, slots: { value: readBuiltIn(URL.prototype, 'href', value) } };
  if (inherits(prototype, Event.prototype)) {
    const slots: Record<string, unknown> = { type: readBuiltIn(Event.prototype, 'type', value) };
    if (inherits(prototype, CustomEvent.prototype)) slots.detail = readBuiltIn(CustomEvent.prototype, 'detail', value);
    return { type, slots };
  }
  return outline;
}

function classOutline(prototype: object): Outline {
  let outline = classes.get(prototype);
  if (!outline) {
    const type = classNameOf(prototype);
    const has = (method: string): boolean => typeof dataOf(prototype, method) === 'function';
    const isEmitter = (has('emit') && has('on')) || has('addEventListener');
    const isTimer = has('unref') && has('hasRef');
    // The app may have a `Request` of its own; the platform's carries a tag.
    const tag = dataOf(prototype, Symbol.toStringTag);
    const hidesData = isEmitter && !CONNECTION_METHODS.some(has) && !BUS_CLASS.test(type);
    if (isEmitter || isTimer || MACHINERY.has(tag as string)) outline = { type, opaque: true, hidesData };
    else outline = type === 'Object' ? { type: undefined } : { type, custom: true };
    classes.set(prototype, outline);
    if (outline.custom && prototypes.size < MAX_NAMED)
      prototypes.set(type, prototypes.has(type) ? null : new WeakRef(prototype));
  }
  return outline;
}

/** The class of that name among the payloads so far, if an instance of it is nothing but its fields. */
export function prototypeNamed(name: string): object | undefined {
  const prototype = prototypes.get(name)?.deref();
  const hasSlots = [Date, Map, Set, RegExp, Event].some(
    (builtIn) => prototype && inherits(prototype, builtIn.prototype),
  );
  return hasSlots ? undefined : prototype;
}

function inherits(prototype: object, ancestor: object): boolean {
  for (let link: object | null = prototype; link && !types.isProxy(link); link = Object.getPrototypeOf(link)) {
    if (link === ancestor) return true;
  }
  return false;
}

function take(items: Iterable<unknown>, count: number): unknown[] {
  const taken: unknown[] = [];
  for (const item of items) if (taken.push(item) >= count - 1) break;
  return taken;
}

function withCut(slots: Record<string, unknown>, items: unknown[]): Record<string, unknown> {
  const missing = Number(slots.size) - items.length;
  if (missing > 0) items.push(`[cut: ${missing} more items]`);
  return slots;
}

function unbox(value: object): unknown {
  if (types.isStringObject(value)) return String.prototype.valueOf.call(value);
  if (types.isNumberObject(value)) return Number.prototype.valueOf.call(value);
  if (types.isBooleanObject(value)) return Boolean.prototype.valueOf.call(value);
  return types.isSymbolObject(value) ? Symbol.prototype.valueOf.call(value) : BigInt.prototype.valueOf.call(value);
}
