import { types } from 'node:util';
import { inspectValue } from '../model/inspect.ts';
import { dataOf, readBuiltIn } from '../model/reflect.ts';
import { outlineOf } from '../payload/instances.ts';
import { sourceOf } from '../recorder/patches.ts';

// A predicate runs after the listeners, which may have changed the payload, and a snapshot hides secrets and cuts long
// values. So a test lens remembers what each object of a payload held when it was emitted. None of this is stored.

/** What one object held. */
interface State {
  properties: Map<PropertyKey, PropertyDescriptor>;
  /** What it keeps out of sight: a Map's keys and values in turn, a Set's values, a Date's time, an event's detail, bytes. */
  slots: unknown[];
  /** Its private fields as text, which shows a change but cannot undo it. */
  hidden: string;
}

/** Past this many properties and items, the rest of a payload is read as it is when the predicate runs. */
const MAX_VALUES = 50_000;
const BYTES_PER_VALUE = 20;
const hasPrivateFields = new WeakMap<object, boolean>();

/** Returns a function that, whenever it is called, gives the payload as it was at this call. It runs none of the app's code. */
export function rememberPayload(payload: unknown): () => unknown {
  const states = new Map<object, State>();
  const queue = [payload];
  for (const value of queue) {
    if (!isData(value) || states.has(value) || queue.length + sizeOf(value) > MAX_VALUES) continue;
    const state = readState(value);
    states.set(value, state);
    for (const child of childrenOf(state)) queue.push(child);
  }
  return () => rebuild(payload, states);
}

/** An object that nobody has changed is given as itself, so that `===`, getters and private fields all work. */
function rebuild(payload: unknown, states: ReadonlyMap<object, State>): unknown {
  const holders = new Map<unknown, object[]>();
  for (const [object, state] of states)
    for (const child of childrenOf(state)) if (!holders.get(child)?.push(object)) holders.set(child, [object]);
  const changed = new Set([...states].flatMap(([object, state]) => (isSame(state, readState(object)) ? [] : [object])));
  for (const object of changed) for (const holder of holders.get(object) ?? []) changed.add(holder);

  const copies = new Map<unknown, object>(
    [...changed].map((object) => [object, emptyLike(object, states.get(object) as State)]),
  );
  const asItWas = (value: unknown): unknown => copies.get(value) ?? value;
  for (const [object, copy] of copies) {
    const { properties, slots } = states.get(object as object) as State;
    fillSlots(copy, object, slots.map(asItWas));
    for (const [key, property] of properties)
      Reflect.defineProperty(
        copy,
        key,
        'value' in property ? { ...property, value: asItWas(property.value) } : property,
      );
    Object.setPrototypeOf(copy, Object.getPrototypeOf(object));
  }
  return asItWas(payload);
}

/** Sockets, emitters and their like lead to the whole process. */
function isData(value: unknown): value is object {
  if (typeof value !== 'object' || value === null || types.isProxy(value)) return false;
  return !types.isModuleNamespaceObject(value) && !outlineOf(value, Object.getPrototypeOf(value), 1).opaque;
}

function sizeOf(value: object): number {
  if (types.isTypedArray(value)) return value.byteLength / BYTES_PER_VALUE;
  if (types.isMap(value) || types.isSet(value))
    return Number(readBuiltIn(types.isMap(value) ? Map.prototype : Set.prototype, 'size', value));
  return Array.isArray(value) ? value.length : 0;
}

function readState(object: object): State {
  const properties = new Map<PropertyKey, PropertyDescriptor>();
  for (const key of types.isTypedArray(object) ? [] : Reflect.ownKeys(object)) {
    // Reading the stack of an error calls `Error.prepareStackTrace`, which the app may have set.
    const property =
      key === 'stack' && types.isNativeError(object) ? undefined : Object.getOwnPropertyDescriptor(object, key);
    if (property) properties.set(key, property);
  }
  return { properties, slots: readSlots(object), hidden: readPrivateFields(object) };
}

/** Only the inspector can read them, so it is asked only for a class whose source declares one. */
function readPrivateFields(object: object): string {
  const prototype = Object.getPrototypeOf(object);
  if (!prototype || !declaresPrivateFields(prototype)) return '';
  try {
    const fields = inspectValue(object, ({ objectId, propertiesOf }) => propertiesOf(objectId).privateProperties ?? []);
    return JSON.stringify(fields.map(({ value }) => [value?.value, value?.description]));
  } catch {
    return '';
  }
}

function declaresPrivateFields(prototype: object): boolean {
  let has = hasPrivateFields.get(prototype);
  if (has === undefined) {
    const parent = types.isProxy(prototype) ? null : Object.getPrototypeOf(prototype);
    has =
      /this\.#\w/.test(sourceOf(dataOf(prototype, 'constructor'))) ||
      (parent !== null && declaresPrivateFields(parent));
    hasPrivateFields.set(prototype, has);
  }
  return has;
}

function readSlots(object: object): unknown[] {
  if (types.isTypedArray(object))
    return [Buffer.from(object.buffer, object.byteOffset, object.byteLength).toString('latin1')];
  if (types.isMap(object)) return [...Map.prototype.entries.call(object)].flat();
  if (types.isSet(object)) return [...Set.prototype.values.call(object)];
  if (types.isDate(object)) return [Date.prototype.getTime.call(object)];
  const { slots = {} } = outlineOf(object, Object.getPrototypeOf(object), 1);
  return 'detail' in slots ? [slots.type, slots.detail] : [];
}

function emptyLike(object: object, { slots }: State): object {
  if (types.isTypedArray(object)) {
    const TypedArray = Reflect.get(globalThis, object[Symbol.toStringTag]) as Uint8ArrayConstructor;
    return new TypedArray(new Uint8Array(Buffer.from(slots[0] as string, 'latin1')).buffer);
  }
  if (types.isMap(object)) return new Map();
  if (types.isSet(object)) return new Set();
  return types.isDate(object) ? new Date(0) : Array.isArray(object) ? [] : {};
}

function fillSlots(copy: object, original: unknown, slots: unknown[]): void {
  if (types.isMap(copy)) for (let at = 0; at < slots.length; at += 2) copy.set(slots[at], slots[at + 1]);
  else if (types.isSet(copy)) for (const value of slots) copy.add(value);
  else if (types.isDate(original)) (copy as Date).setTime(slots[0] as number);
  else if (slots.length === 2)
    Object.defineProperties(copy, { type: { value: slots[0] }, detail: { value: slots[1] } });
}

function childrenOf({ properties, slots }: State): unknown[] {
  return [...[...properties.values()].map(({ value }) => value), ...slots];
}

function isSame(before: State, after: State): boolean {
  const [was, is] = [before, after].map((state) => [...state.properties.keys(), ...childrenOf(state)]) as [
    unknown[],
    unknown[],
  ];
  return (
    before.hidden === after.hidden &&
    was.length === is.length &&
    was.every((value, index) => Object.is(value, is[index]))
  );
}
