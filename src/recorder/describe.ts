import { isJsonObject, type Json, type JsonObject } from '../model/json.ts';
import { quote } from '../model/lens-error.ts';
import type { SpanDetails } from '../model/span.ts';
import type { Snapshotter } from '../payload/snapshot.ts';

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

const MAX_ENTITIES = 20;
const MAX_ENTITY = 200;

/** The details that a description adds to its dispatch. Throws if the description is malformed. */
export function detailsOf(description: Description, snapshotter: Snapshotter): SpanDetails {
  const { tags, entities, changes } = description;
  const details: SpanDetails = { described: true, entities: [] };
  if (tags !== undefined) details.tags = snapshotTags(tags, snapshotter);
  if (entities !== undefined) {
    if (!Array.isArray(entities)) throw new TypeError(`entities is ${quote(entities)}; expected a list`);
    details.entities = entities.slice(0, MAX_ENTITIES).map((entity) => {
      const text = typeof entity === 'string' ? entity : `${entity.type}:${entity.id}`;
      return snapshotter.redactor.text(text, MAX_ENTITY);
    });
  }
  if (changes !== undefined) details.change = changeOf(changes, snapshotter);
  return details;
}

export function snapshotTags(tags: unknown, snapshotter: Snapshotter): JsonObject {
  const copy = snapshotter.toJson(tags);
  if (!isJsonObject(copy)) throw new TypeError(`tags is ${quote(copy)}; expected an object of names and values`);
  const { $type: _, ...fields } = copy;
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
