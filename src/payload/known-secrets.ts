import { isJsonObject, type Json } from '../model/json.ts';
import { REDACTED } from './redactor.ts';

/** A shorter text is hidden only where it stands alone, since it would be found inside much that is no secret. */
const SHORTEST_INSIDE = 4;
const SHORTEST_NUMBER = 3;
const OWN_KEY = /^(?:\$type|errorOf|offsetMs|clues)$/;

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
  const hideIn = (text: string): string => {
    // A long one may have been cut.
    const isCutSecret = inside.some((secret) => secret.length > 100 && text.includes(secret.slice(0, 100)));
    return texts.includes(text) || isCutSecret
      ? REDACTED
      : inside.reduce((clean, secret) => clean.replaceAll(secret, REDACTED), text);
  };
  const hide = (value: Json): Json => {
    if (Array.isArray(value)) return value.map(hide);
    if (isJsonObject(value))
      return Object.fromEntries(
        Object.entries(value).map(([key, field]) => [key, OWN_KEY.test(key) ? field : hide(field)]),
      );
    if (typeof value === 'number') return texts.includes(`${value}`) ? REDACTED : value;
    return typeof value === 'string' ? hideIn(value) : value;
  };
  return (json) => JSON.stringify(hide(JSON.parse(json)));
}
