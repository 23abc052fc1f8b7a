import { types } from 'node:util';
import { isJsonObject, type Json } from '../model/json.ts';
import { dataOf } from '../model/reflect.ts';
import { REDACTED } from './redacted.ts';
import { createKeyJudge, wordsOf } from './secret-keys.ts';
import { isSensitive } from './sensitive.ts';
import { listKeys } from './wide-objects.ts';

// Secrets that are known by their value: those that a user supplies for a replay, and those that a key rule has hidden.

/** Values that snapshots have hidden, as they were found. They stay in memory, for as long as their trace does. */
export type Secrets = (string | number)[];

/** A shorter text is hidden only where it stands alone, since it would be found inside much that is no secret. */
const SHORTEST_INSIDE = 4;
const SHORTEST_NUMBER = 3;
/** A shorter one, such as a PIN, counts as quoted only as a whole word. */
const SHORTEST_IN_WORD = 8;
/** A longer one is known by its beginning, since it may have been cut. */
const KNOWN_BY = 100;
const MAX_SECRETS = 32;
const MAX_SECRET_LENGTH = 8192;
const MAX_VISITED = 32;
const OWN_KEY = /^(?:\$type|errorOf|offsetMs|clues)$/;

/** A snapshot keeps less of a text than this. */
const MAX_SEARCHED = 4096;
const DESCRIBES =
  /^(?:id|name|username|user|email|role|scope|type|kind|provider|method|tenant|url|host|port|region|at|in|exp)s?$/i;
const judgeKey = createKeyJudge([]);

/** Adds a value that a snapshot hides, or the secrets inside it. It runs none of the app's code. */
export function withSecret(secrets: Secrets | undefined, value: unknown): Secrets | undefined {
  if (typeof value !== 'object' || value === null) return withLeaf(secrets, value);
  let all = secrets;
  const queue = [value];
  const isAllSecret = isSensitive(value);
  let visited = 0;
  for (const object of queue) {
    if (types.isProxy(object) || ArrayBuffer.isView(object)) continue;
    const keys = Array.isArray(object) ? object.keys() : listKeys(object, 100).names;
    for (const key of keys) {
      if (++visited > MAX_VISITED) return all;
      const inner = dataOf(object, key);
      if (!types.isProxy(inner) && Array.isArray(inner) && !isAllSecret && !isSecretInside(key)) continue;
      if (typeof inner === 'object' && inner !== null) queue.push(inner);
      else if (isAllSecret || (isSecretInside(key) && !isCommon(key, inner))) all = withLeaf(all, inner);
    }
  }
  return all;
}

/** An object under `auth` is hidden whole, but its `userId` and `role` are no secret where an error names them. */
function isSecretInside(key: string | number): boolean {
  return typeof key === 'number' || judgeKey(key) !== 'plain' || !DESCRIBES.test(wordsOf(key).at(-1) ?? '');
}

/** A count inside a hidden object, as in `tokens: { input: 120 }`, is found in many a message by chance. */
function isCommon(key: string | number, value: unknown): boolean {
  return (
    typeof value === 'number' &&
    typeof key === 'string' &&
    judgeKey(key) === 'plain' &&
    key !== 'number' &&
    key !== 'value'
  );
}

/** A quick test for each text of a payload. It looks only for secrets that are too long to be there by chance. */
export function quotesSecret(text: string, secrets: Secrets | undefined): boolean {
  if (secrets === undefined || text.length < SHORTEST_IN_WORD) return false;
  const head = text.length > MAX_SEARCHED ? text.slice(0, MAX_SEARCHED) : text;
  for (const secret of secrets)
    if (typeof secret === 'string' && secret.length >= SHORTEST_IN_WORD && head.includes(secret)) return true;
  return false;
}

/** Past the limit, the oldest gives way. */
function withLeaf(secrets: Secrets | undefined, value: unknown): Secrets | undefined {
  if (typeof value !== 'number' && (typeof value !== 'string' || value.length > MAX_SECRET_LENGTH)) return secrets;
  if (value === 'true' || value === 'false' || value === 'read' || value === 'write' || value === 'yes') return secrets;
  if (!secrets) return [value];
  if (!secrets.includes(value) && secrets.push(value) > MAX_SECRETS) secrets.shift();
  return secrets;
}

/** Hides the secrets wherever a text quotes them: as they are, escaped as in JSON, or encoded as in a URL. */
export function withoutSecrets(text: string, secrets: Secrets | undefined): string {
  if (!secrets) return text;
  const quoted = secrets
    .flatMap((secret) => formsOf(`${secret}`))
    .filter((form) => form.length >= SHORTEST_NUMBER && text.includes(form.slice(0, KNOWN_BY)))
    .sort((a, b) => b.length - a.length);
  return quoted.length === 0 ? text : text.replace(new RegExp(quoted.map(patternOf).join('|'), 'g'), REDACTED);
}

function formsOf(secret: string): string[] {
  const credentials = /^(?:Bearer|Basic|Token) +(\S+)$/i.exec(secret)?.[1] ?? '';
  const encoded = encodeURIComponent(secret.replace(/\p{Surrogate}/gu, ''));
  return [secret, credentials, JSON.stringify(secret).slice(1, -1), encoded];
}

function patternOf(form: string): string {
  const literal = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  if (form.length > KNOWN_BY) return `${literal(form)}|${literal(form.slice(0, KNOWN_BY))}\\S*`;
  return form.length < SHORTEST_IN_WORD ? `(?<![A-Za-z\\d])${literal(form)}(?![A-Za-z\\d])` : literal(form);
}

/** The same for each text in a snapshot. */
export function jsonWithoutSecrets(json: Json, secrets: Secrets | undefined): Json {
  return secrets ? mapLeaves(json, (leaf) => (typeof leaf === 'string' ? withoutSecrets(leaf, secrets) : leaf)) : json;
}

/** Makes the function that hides these very values, and all that is inside them, in JSON that is redacted already. */
export function hiding(secrets: readonly Json[]): (json: string) => string {
  const leavesOf = (value: Json): string[] => {
    if (typeof value === 'object' && value !== null) return Object.values(value).flatMap(leavesOf);
    return typeof value === 'string' || (typeof value === 'number' && `${value}`.length >= SHORTEST_NUMBER)
      ? [`${value}`]
      : [];
  };
  const texts = secrets
    .flatMap(leavesOf)
    .filter(Boolean)
    .sort((a, b) => b.length - a.length);
  const inside = texts.filter(({ length }) => length >= SHORTEST_INSIDE);
  const hide = (leaf: string | number): Json => {
    if (texts.includes(`${leaf}`)) return REDACTED;
    if (typeof leaf === 'number') return leaf;
    const isCutSecret = inside.some((secret) => secret.length > KNOWN_BY && leaf.includes(secret.slice(0, KNOWN_BY)));
    return isCutSecret ? REDACTED : inside.reduce((clean, secret) => clean.replaceAll(secret, REDACTED), leaf);
  };
  return (json) => JSON.stringify(mapLeaves(JSON.parse(json), hide));
}

function mapLeaves(value: Json, map: (leaf: string | number) => Json): Json {
  if (Array.isArray(value)) return value.map((item) => mapLeaves(item, map));
  if (isJsonObject(value))
    return Object.fromEntries(
      Object.entries(value).map(([key, field]) => [key, OWN_KEY.test(key) ? field : mapLeaves(field, map)]),
    );
  return typeof value === 'string' || typeof value === 'number' ? map(value) : value;
}
