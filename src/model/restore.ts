import { fieldPath, isJsonObject, type Json, type JsonObject } from './json.ts';
import type { ReplayOrder } from './replay.ts';

/** A place where a snapshot does not tell what the value was. */
export interface Gap {
  path: string;
  reason: 'redacted' | 'cut' | 'not copied';
}

export interface Restored {
  args: unknown[];
  /** Those that no value was supplied for. */
  gaps: Gap[];
  /** Supplied paths that the payload does not have. */
  unknown: string[];
  /** The app's classes that it holds instances of. */
  classes: string[];
  /** The supplied values that stand where something was redacted. */
  secrets: Json[];
}

/** The path of the payload as a whole. */
export const WHOLE = '.';
const SPECIAL = new Map<Json, unknown>([
  ['[undefined]', undefined],
  ['[NaN]', Number.NaN],
  ['[Infinity]', Number.POSITIVE_INFINITY],
  ['[-Infinity]', Number.NEGATIVE_INFINITY],
]);

/** Turns a snapshot back into the arguments of its dispatch. `prototypeOf` finds a class by its name. */
export function restore(
  order: ReplayOrder,
  prototypeOf: (name: string) => object | undefined = () => undefined,
): Restored {
  const supplied = new Map(order.values);
  const found: Restored = { args: [], gaps: [], unknown: [], classes: [], secrets: [] };

  const visit = (value: Json | undefined, path: string): unknown => {
    const name = path || WHOLE;
    if (supplied.has(name)) {
      const given = supplied.get(name) as Json;
      supplied.delete(name);
      if (value === undefined || JSON.stringify(value).includes('[REDACTED')) found.secrets.push(given);
      return isJsonObject(value) ? asType(String(value.$type), given) : given;
    }
    const reason = gapIn(value);
    if (reason) return void found.gaps.push({ path: name, reason });
    if (Array.isArray(value)) return value.map((item, index) => visit(item, `${path}[${index}]`));
    if (!isJsonObject(value)) return SPECIAL.has(value as Json) ? SPECIAL.get(value as Json) : value;
    const { $type: type, ...own } = value;
    const fields = Object.fromEntries(
      Object.entries(own).map(([shown, field]) => {
        const key = shown.replace(/^\$(?=\$+(?:type|cut)$)/, '');
        return [key, visit(field, fieldPath(path, key))];
      }),
    );
    return typeof type === 'string' && found.gaps.length === 0 ? instance(type, fields) : noteClass(type, fields);
  };

  const noteClass = (type: Json | undefined, fields: object): object => {
    const isOwn = typeof type === 'string' && !BUILT_IN.has(type) && !/Event$/.test(type) && !isError(type, fields);
    if (isOwn && !found.classes.includes(type)) found.classes.push(type);
    return fields;
  };

  const instance = (type: string, fields: Record<string, unknown>): unknown => {
    const build = BUILT_IN.get(type);
    if (build) return build(fields);
    const prototype = prototypeOf(type) ?? (isError(type, fields) ? Error.prototype : Object.prototype);
    const base = isError(type, fields) ? new Error(String(fields.message)) : {};
    return Object.setPrototypeOf(
      Object.defineProperties(base, Object.getOwnPropertyDescriptors(noteClass(type, fields))),
      prototype,
    );
  };

  if (order.arguments !== 'none') {
    const payload = visit(order.payload, '');
    found.args = order.arguments === 'several' && Array.isArray(payload) ? payload : [payload];
  }
  return { ...found, unknown: [...supplied.keys()] };
}

const BUILT_IN = new Map<string, (fields: Record<string, unknown>) => unknown>([
  ['Date', ({ value }) => new Date(value as string)],
  ['BigInt', ({ value }) => BigInt(value as string)],
  ['URL', ({ value }) => new URL(value as string)],
  ['Map', ({ entries }) => new Map(entries as [])],
  ['Set', ({ values }) => new Set(values as [])],
  ['null prototype', (fields) => Object.setPrototypeOf(fields, null)],
  ...['String', 'Number', 'Boolean'].map(
    (type) => [type, ({ value }: Record<string, unknown>) => Object(value)] as const,
  ),
]);

/** A supplied value as the type that the snapshot names, where JSON has no such type. */
function asType(type: string, given: Json): unknown {
  const [, source, flags] = (type === 'RegExp' && typeof given === 'string' && /^\/(.*)\/([a-z]*)$/s.exec(given)) || [];
  if (source !== undefined) return new RegExp(source, flags);
  if (type === 'Buffer' && (typeof given === 'string' || Array.isArray(given))) return Buffer.from(given as string);
  const typed =
    /^(?:Uint|Int|Float)\d+(?:Clamped)?Array$/.test(type) &&
    (Reflect.get(globalThis, type) as Uint8ArrayConstructor | undefined);
  return typed && Array.isArray(given) ? typed.from(given as number[]) : given;
}

function isError(type: string, fields: object): boolean {
  return /(?:Error|Exception)$/.test(type) && 'message' in fields;
}

function gapIn(value: Json | undefined): Gap['reason'] | undefined {
  if (value === undefined) return 'not copied';
  if (typeof value === 'string') return gapInText(value) ?? (isPlaceholder(value) ? 'not copied' : undefined);
  if (Array.isArray(value)) {
    const last = value.at(-1);
    return typeof last === 'string' && /^\[cut: \d+ more items\]$/.test(last) ? 'cut' : undefined;
  }
  if (!isJsonObject(value)) return undefined;
  return '$cut' in value ? 'cut' : isLossy(value) ? 'not copied' : Object.keys(value).map(gapInText).find(Boolean);
}

function gapInText(text: string): Gap['reason'] | undefined {
  return text.includes('[REDACTED') ? 'redacted' : text.includes('[cut: ') ? 'cut' : undefined;
}

function isPlaceholder(text: string): boolean {
  return /^\[(?:[A-Z$_][\w$]*[a-z][\w$]*|Function .*)\]$/.test(text) && !SPECIAL.has(text);
}

/** Bytes, a symbol's identity and a regular expression's flags are not in a snapshot; nor can a Map's subclass be made. */
function isLossy({ $type: type, bytes, size, entries, values }: JsonObject): boolean {
  if (typeof type === 'string' && !BUILT_IN.has(type) && typeof size === 'number' && Array.isArray(entries ?? values))
    return true;
  return (
    type === 'Symbol' || type === 'RegExp' || (bytes !== undefined && /(?:Buffer|Array|DataView)$/.test(String(type)))
  );
}
