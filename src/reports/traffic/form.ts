import { ABSENT, idKeyTest, typeOf } from '../../detectors/snapshot-types.ts';
import type { Json, JsonObject } from '../../model/json.ts';
import { looksRandom } from '../../model/pattern.ts';
import { pathOfField, pathOfItems, pathOfValues } from '../../model/shape.ts';

/**
 * All that has been seen at one place in an event's payloads. Unlike the shapes that find drift, it is a plain union:
 * the same payloads give the same form in any order.
 */
export interface Form {
  /** Those of a shape; and `undefined`, `NaN` for any number that is not finite, and `unknown` for what was not recorded. */
  types: Set<string>;
  /** How often it was an object, and how often each field was there. */
  objects: number;
  fields: Map<string, { form: Form; count: number }>;
  /** The items of an array or Set, and the values of a Map. */
  items?: Form;
  /** The values under keys that are data. */
  values?: Form;
  /** Every key here is data. */
  isMap?: boolean;
  /** What stood here that a snapshot could not look into, such as `a Proxy`. */
  unreadable?: string | undefined;
}

/** One place in a payload. */
export interface FormField {
  path: string;
  types: string[];
  optional: boolean;
  /** The path of the place that holds it. */
  parent: string | undefined;
  unreadable: string | undefined;
}

const UNREADABLE = new Map<Json, string>([
  ['[Proxy]', 'a Proxy'],
  ['[Getter]', 'a getter'],
  ['[Unreadable]', 'an object that throws when it is read'],
  ['[cut: too deep]', 'an object more than 10 levels deep'],
]);
const MAX_FIELDS = 200;
const FEWEST_DATA_KEYS = 6;

export function emptyForm(): Form {
  return { types: new Set(), objects: 0, fields: new Map() };
}

/** `namedClasses` are those whose instances the snapshot only names, as in `[model]`. */
export function addValue(form: Form, value: Json, namedClasses: readonly string[] = []): void {
  const named = namedClasses.find((name) => value === `[${name}]`);
  const unreadable = named === undefined ? UNREADABLE.get(value) : `an emitter of the class ${named}`;
  form.unreadable ??= unreadable;
  const isNotFinite = typeof value === 'string' && /^\[(?:NaN|-?Infinity)\]$/.test(value);
  const type =
    value === ABSENT ? 'undefined' : isNotFinite ? 'NaN' : ((unreadable ? undefined : typeOf(value)) ?? 'unknown');
  form.types.add(type);
  if (type === 'object') addFields(form, value as JsonObject, namedClasses);
  if (type !== 'array' && type !== 'Set' && type !== 'Map') return;
  const list = (Array.isArray(value) ? value : ((value as JsonObject).values ?? (value as JsonObject).entries)) ?? [];
  form.items ??= emptyForm();
  // What was cut from the end of a long list is taken to be like the rest.
  for (const item of [list].flat().filter((one) => typeof one !== 'string' || !/^\[cut: \d+ more items\]$/.test(one)))
    addValue(form.items, type === 'Map' && Array.isArray(item) ? (item[1] ?? ABSENT) : item, namedClasses);
}

function addFields(form: Form, value: JsonObject, namedClasses: readonly string[]): void {
  const keys = Object.keys(value).filter((key) => key !== '$type' && key !== '$cut');
  const isId = idKeyTest(keys);
  form.objects++;
  for (const key of keys) {
    const name = key.replace(/^\$(?=\$+(?:type|cut)$)/, '');
    if (form.isMap || isId(key) || (!form.fields.has(name) && looksRandom(key))) {
      form.values ??= emptyForm();
      addValue(form.values, value[key] as Json, namedClasses);
    } else if (value[key] !== ABSENT) {
      const field = form.fields.get(name) ?? { form: emptyForm(), count: 0 };
      form.fields.set(name, field);
      field.count++;
      addValue(field.form, value[key] as Json, namedClasses);
    }
  }
  if (form.fields.size > MAX_FIELDS) makeMap(form);
}

/** Call once all values are in. Keys such as user names give themselves away: many, each rare, with values alike. */
export function settle(form: Form, isRoot = true): Form {
  const fields = [...form.fields.values()];
  const kinds = new Set(fields.map((field) => [...field.form.types].sort().join()));
  if (
    !isRoot &&
    fields.length >= FEWEST_DATA_KEYS &&
    kinds.size === 1 &&
    fields.every(({ count }) => count <= form.objects / 2)
  )
    makeMap(form);
  for (const below of [form.items, form.values, ...[...form.fields.values()].map((field) => field.form)])
    if (below) settle(below, false);
  return form;
}

function makeMap(form: Form): void {
  form.values ??= emptyForm();
  for (const field of form.fields.values()) merge(form.values, field.form);
  form.fields.clear();
  form.isMap = true;
}

function merge(into: Form, more: Form): Form {
  for (const type of more.types) into.types.add(type);
  into.objects += more.objects;
  into.unreadable ??= more.unreadable;
  for (const [name, { form, count }] of more.fields) {
    const field = into.fields.get(name) ?? { form: emptyForm(), count: 0 };
    into.fields.set(name, { form: merge(field.form, form), count: field.count + count });
  }
  for (const key of ['items', 'values'] as const) if (more[key]) into[key] = merge(into[key] ?? emptyForm(), more[key]);
  if (into.isMap || more.isMap) makeMap(into);
  return into;
}

/** By name, so that nothing depends on which payload came first. */
export function fieldsOf(form: Form): { name: string; form: Form; optional: boolean }[] {
  return [...form.fields]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, field]) => ({ name, form: field.form, optional: field.count < form.objects }));
}

/** The types as people and the contract have them. */
export function typesOf({ types }: Form): string[] {
  return [...new Set([...types].map((type) => (type === 'NaN' ? 'number' : type)))].sort();
}

/** Each place, parents first. */
export function flatten(form: Form, path: string, optional: boolean, parent?: string): FormField[] {
  const { items, values } = form;
  return [
    { path, types: typesOf(form), optional, parent, unreadable: form.unreadable },
    ...fieldsOf(form).flatMap((field) => flatten(field.form, pathOfField(path, field.name), field.optional, path)),
    ...(items?.types.size ? flatten(items, pathOfItems(path), false, path) : []),
    ...(values?.types.size ? flatten(values, pathOfValues(path), false, path) : []),
  ];
}
