import type { Json, JsonObject } from '../../../model/json.ts';
import { type Form, fieldsOf, typesOf } from '../../../reports/traffic/form.ts';
import { argumentsOf, type EventTraffic, sorted, type Traffic } from '../../../reports/traffic/traffic.ts';

const SCHEMAS: Record<string, JsonObject> = {
  ...Object.fromEntries(['string', 'number', 'boolean', 'null'].map((type) => [type, { type }])),
  undefined: { type: 'null' },
  Date: { type: 'string', format: 'date-time' },
  URL: { type: 'string', format: 'uri' },
  BigInt: { type: 'integer' },
};

/** AsyncAPI 3, as JSON. Each event is a channel that the app sends to, and each listener an operation that receives. */
export function renderAsyncApi({ events }: Traffic, title: string): string {
  const [channels, operations]: [JsonObject, JsonObject] = [{}, {}];
  const idIn = (taken: JsonObject, name: string): string => {
    const word = name.replace(/[^\w.-]+|__proto__|^x-/g, '_') || '_';
    let id = word;
    for (let number = 2; Object.hasOwn(taken, id); number++) id = `${word}_${number}`;
    return id;
  };
  for (const [key, event] of sorted(events)) {
    const id = idIn(channels, key);
    // An address cannot hold these signs, which would mean a parameter, a query or a fragment.
    const address = /[{}?#]/.test(event.name) ? null : event.name;
    channels[id] = { address, title: key, messages: { [id]: { name: event.name, ...payloadOf(event) } } };
    const links = { channel: { $ref: `#/channels/${id}` }, messages: [{ $ref: `#/channels/${id}/messages/${id}` }] };
    const senders = [...event.emittedBy].sort().join(', ');
    operations[idIn(operations, `emit.${id}`)] = {
      action: 'send',
      ...(senders && { summary: `Emitted by ${senders}` }),
      ...links,
    };
    for (const [name] of sorted(event.listeners))
      operations[idIn(operations, `${name}.on.${id}`)] = { action: 'receive', title: name, ...links };
  }
  const info = { title, version: '1.0.0', description: 'Written by "event-lens catalog" from recorded traffic.' };
  return JSON.stringify(
    { asyncapi: '3.0.0', info, defaultContentType: 'application/json', channels, operations },
    null,
    2,
  );
}

function payloadOf(event: EventTraffic): JsonObject {
  const [first, ...others] = argumentsOf(event) ?? [];
  if (!first) return {};
  return {
    payload:
      others.length === 0
        ? schemaOf(first.form)
        : { type: 'array', items: [first, ...others].map(({ form }) => schemaOf(form)) },
  };
}

function schemaOf(form: Form | undefined): Json {
  const types = form ? typesOf(form) : [];
  if (!form || types.length === 0 || types.includes('unknown')) return {};
  const one = (type: string): Json => {
    if (type === 'array' || type === 'Set') return { type: 'array', items: schemaOf(form.items) };
    return type === 'object' ? objectOf(form) : (SCHEMAS[type] ?? { description: `A ${type}` });
  };
  return types.length === 1 ? one(types[0] as string) : { anyOf: types.map(one) };
}

function objectOf(form: Form): Json {
  const fields = fieldsOf(form);
  const required = fields.filter(({ optional }) => !optional).map(({ name }) => name);
  return {
    type: 'object',
    properties: Object.fromEntries(fields.map((field) => [field.name, schemaOf(field.form)])),
    ...(required.length > 0 && { required }),
    ...(form.values && { additionalProperties: schemaOf(form.values) }),
  };
}
