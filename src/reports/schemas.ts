import { accept } from '../detectors/schema-drift.ts';
import { typeName } from '../detectors/shape-learner.ts';
import type { DocumentChange } from '../model/documents.ts';
import { compilePattern } from '../model/pattern.ts';
import {
  type EventShape,
  pathOfField,
  pathOfItems,
  pathOfValues,
  type Shape,
  type ShapeChange,
} from '../model/shape.ts';
import { emptyWrite, type Store } from '../store/store.ts';

export interface EventSchema {
  event: string;
  service: string;
  bus: string;
  /** Each place in the payload, parents first. Empty if the event has a declared schema. */
  fields: { path: string; type: string; optional: boolean }[];
  history: ShapeChange[];
}

export interface SchemaChoice {
  /** A name or pattern; all events without one. */
  event?: string | undefined;
  service?: string | undefined;
}

export async function readSchemas(store: Store, choice: SchemaChoice): Promise<EventSchema[]> {
  const matches = compilePattern(choice.event ?? '*');
  const schemas = (await store.documents('shapes')).flatMap(({ key: [service, bus, event], value }) => {
    if (!Array.isArray(value?.history) || !matches(event) || (choice.service ?? service) !== service) return [];
    return [
      { event, service, bus, fields: value.shape ? fieldsOf(value.shape, '', false) : [], history: value.history },
    ];
  });
  return schemas.sort((a, b) => a.event.localeCompare(b.event));
}

/** Running apps follow within a moment. */
export async function changeSchemas(
  store: Store,
  schemas: readonly EventSchema[],
  action: 'accept' | 'reset',
): Promise<void> {
  const change = (stored: EventShape | undefined): EventShape | undefined =>
    action === 'accept' && stored ? accept(stored) : undefined;
  const documents = schemas.map(
    ({ service, bus, event }): DocumentChange<'shapes'> => ({
      collection: 'shapes',
      key: [service, bus, event],
      change,
    }),
  );
  await store.write({ ...emptyWrite(), documents });
}

function fieldsOf(shape: Shape, path: string, optional: boolean): EventSchema['fields'] {
  const { fields = [], items, values } = shape;
  return [
    { path, type: typeName(shape), optional },
    ...fields.flatMap((field) => fieldsOf(field.shape, pathOfField(path, field.name), field.optional ?? false)),
    ...(items?.types.length ? fieldsOf(items, pathOfItems(path), false) : []),
    ...(values ? fieldsOf(values, pathOfValues(path), false) : []),
  ];
}
