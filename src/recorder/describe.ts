import { types } from 'node:util';
import { ignoring, typeOf, type Warn } from '../model/arguments.ts';
import { isJsonObject, type Json, type JsonObject } from '../model/json.ts';
import { quote } from '../model/lens-error.ts';
import { classNameOf } from '../model/reflect.ts';
import type { SpanDetails } from '../model/span.ts';
import { isSensitive } from '../payload/sensitive.ts';
import type { Snapshotter } from '../payload/snapshot.ts';
import { textOf } from './carrier.ts';
import { idOf } from './id-of.ts';

/** What an app can tell the lens about one dispatch. It is redacted like a payload. */
export interface Description {
  tags?: object;
  /** The things that the event is about: `'Order:42'`, or `{ type: 'Order', id: 42 }`. */
  entities?: readonly (string | { type: string; id: string | number | bigint })[];
  /** One state before and after, or a pair for each field. */
  changes?: { before?: unknown; after?: unknown } | Record<string, { before?: unknown; after?: unknown }>;
}

// biome-ignore lint/suspicious/noExplicitAny: the app knows its payloads, and `unknown` would force a cast on each
export type Describe = (event: string, payload: any) => Description | undefined | null | false;

const AN_ENTITY = 'expected "Type:id", { type, id }, or an instance of a class that has an id';
const KEYS = ['tags', 'entities', 'changes'];
/** The snapshot of one of these does not have its contents as fields. */
const NOT_TAGS: unknown[] = ['Promise', 'Set', 'Headers', 'URLSearchParams', 'FormData'];
const MAX_ENTITIES = 20;
const MAX_ENTITY = 200;

/** Makes `describe` warn of each part of its result that is not recorded. Its entities come back as text. */
export function checkedDescribe(describe: Describe, warn: Warn): Describe {
  const ignore = (part: string, advice: string): undefined =>
    void warn(ignoring('The lens', `${part} of describe`, advice));
  return (event, payload) => {
    const description = describe(event, payload);
    if (!description) return undefined;
    if (typeof description !== 'object' || Array.isArray(description) || types.isPromise(description))
      return ignore('the result', `it is ${typeOf(description)}; expected an object with ${KEYS.join(', ')}`);
    for (const key of Object.keys(description))
      if (!KEYS.includes(key)) ignore(`the key ${quote(key)} in the result`, `expected one of ${KEYS.join(', ')}`);
    const { tags, entities, changes } = description;
    if (isPair(changes) && Object.keys(changes).some((key) => key !== 'before' && key !== 'after'))
      ignore('some keys in the changes', 'beside before and after, no other key is read');
    else if (changes !== undefined && (typeof changes !== 'object' || types.isPromise(changes) || types.isMap(changes)))
      ignore('the changes', 'expected { before, after } or { field: { before, after } }');
    if (!Array.isArray(entities)) return description;
    if (entities.length > MAX_ENTITIES) ignore('some entities', `a dispatch keeps the first ${MAX_ENTITIES}`);
    const texts = entities
      .slice(0, MAX_ENTITIES)
      .flatMap((entity) => entityText(entity) ?? ignore('an entity', AN_ENTITY) ?? []);
    return { tags, entities: texts, changes } as Description;
  };
}

/** The details that a description adds to its dispatch. Throws if the description is malformed. */
export function detailsOf(description: Description, snapshotter: Snapshotter): SpanDetails {
  const { tags, entities, changes } = description;
  const details: SpanDetails = { described: true, entities: [] };
  if (tags !== undefined) details.tags = snapshotTags(tags, snapshotter);
  if (entities !== undefined) {
    if (!Array.isArray(entities)) throw new TypeError(`entities is ${quote(entities)}; expected a list`);
    details.entities = entities.map((entity) => snapshotter.redactor.text(entity, MAX_ENTITY));
  }
  if (changes !== undefined) details.change = changeOf(changes, snapshotter);
  return details;
}

function entityText(entity: unknown): string | undefined {
  if (typeof entity !== 'object' || entity === null) return typeof entity === 'string' ? entity : undefined;
  const className = classNameOf(Object.getPrototypeOf(entity) ?? Object.prototype);
  const type = textOf(Reflect.get(entity, 'type')) ?? (className === 'Object' ? undefined : className);
  const given: unknown = Reflect.get(entity, 'id') ?? Reflect.get(entity, '_id');
  // An id may be an object of the app's that knows its own text.
  const id = idOf(given, []) ?? (given && String(given) !== '[object Object]' ? String(given) : undefined);
  return type && id && `${type}:${id}`;
}

export function snapshotTags(tags: unknown, snapshotter: Snapshotter): JsonObject {
  const isOpenMap = types.isMap(tags) && !isSensitive(tags);
  const copy = snapshotter.toJson(isOpenMap ? Object.fromEntries(Map.prototype.entries.call(tags)) : tags);
  if (!isJsonObject(copy)) throw new TypeError(`tags is ${quote(copy)}; expected an object of names and values`);
  const { $type, ...fields } = copy;
  if (NOT_TAGS.includes($type)) throw new TypeError(`tags is a ${$type}; expected an object of names and values`);
  return fields;
}

/** The same as JSON. The snapshot of a plain object is that already. */
export function tagsText(tags: unknown, snapshotter: Snapshotter): string {
  const text = snapshotter.toText(tags);
  return text.startsWith('{') && !text.startsWith('{"$type":') ? text : JSON.stringify(snapshotTags(tags, snapshotter));
}

function changeOf(changes: NonNullable<Description['changes']>, snapshotter: Snapshotter): SpanDetails['change'] {
  const side = (value: unknown): Json | undefined => (value === undefined ? undefined : snapshotter.toJson(value));
  if (isPair(changes)) return { before: side(changes.before), after: side(changes.after) };
  const fields = Object.entries(changes);
  if (!fields.every(([, pair]) => isPair(pair))) {
    throw new TypeError('changes is neither { before, after } nor { field: { before, after } }');
  }
  const pick = (key: 'before' | 'after'): unknown =>
    Object.fromEntries(fields.filter(([, pair]) => key in pair).map(([field, pair]) => [field, pair[key]]));
  return { before: side(pick('before')), after: side(pick('after')) };
}

function isPair(value: unknown): value is { before?: unknown; after?: unknown } {
  return typeof value === 'object' && value !== null && ('before' in value || 'after' in value);
}
