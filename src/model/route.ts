import { hasId, looksRandom } from './pattern.ts';

const MAX_PATH = 500;
/** The segment after one of these is a secret, whatever it looks like. */
const BEFORE_SECRET = /(?:token|secret|session|sess|sid|reset|invite|verify|otp|password|apikey|auth)s?$/i;

/** Whether one segment of a path or key is data, not a fixed word. `v2` and `s3` are words. */
function isVariable(segment: string): boolean {
  return (
    /^\d|@|%40|\d\d$/.test(segment) ||
    segment.length > 24 ||
    hasId(segment) ||
    (segment.length > 7 && /\d[A-Za-z]|(?:[a-z][A-Z].*){3}/.test(segment))
  );
}

/** Integers, ObjectIds, UUIDs, ULIDs, cuids, and ids with a prefix for their type, as Stripe's and Twilio's have. */
const ID =
  /^(?:\d+|[\da-f]{24}|[\dA-Fa-f]{8}(?:-[\dA-Fa-f]{4}){3}-[\dA-Fa-f]{12}|[0-7][\dA-HJKMNP-TV-Z]{25}|c[a-z\d]{24}|[a-z]{2,8}_[A-Za-z\d]{8,32}|[A-Z]{2}[\da-f]{32})$/;
/** A segment with one of these words is followed by a token. */
const BEFORE_TOKEN =
  /(?:^|[-_]|(?<=[a-z])(?=[A-Z]))(?:token|secret|reset|invite|invitation|verify|verification|confirm|otp|password|magic|activate|activation|unsubscribe|recover|recovery|api[-_]?key)s?(?:$|[-_])|^(?:reset|verify|confirm|magic)(?:password|email|link)$/i;
/** Fixed words, a route's parameter, a file, or a number too short to be a code. */
const NO_TOKEN = /^(?:(?:[a-z]{1,15}(?:[-_]|[A-Z](?=[a-z]{2})|$)){0,5}|[:{*[$].*|v?\d{1,3}|[\w-]+\.[a-z]{2,4})$/;

/** Whether a text of at least that length reads as generated, and not as words or a well-known kind of id. */
export function isOpaque(text: string, shortest: number): boolean {
  if (text.length < shortest || !/^[\w+/=.:~%-]+$/.test(text.slice(0, 200)) || ID.test(text)) return false;
  const parts = text.slice(0, 100).split(/[-_.:/]/);
  const isGenerated = (part: string): boolean =>
    part.length >= 8 && /\d[A-Za-z]+\d|[A-Za-z]\d+[A-Za-z]+$|(?:[a-z][A-Z]{2}.*){2}/.test(part) && !ID.test(part);
  return parts.some((part) => isGenerated(part) || (part.length >= 16 && looksRandom(part.slice(0, 64))));
}

/** Whether that segment of a path may be a secret: after a word such as `reset`, or long and opaque. Ids are not. */
export function isSecretSegment(segments: readonly string[], index: number): boolean {
  const [segment = '', previous = ''] = [segments[index], segments[index - 1]];
  if (NO_TOKEN.test(segment)) return false;
  if (BEFORE_TOKEN.test(previous)) return true;
  // Some links have the user's id between the word and the token.
  if (BEFORE_TOKEN.test(segments[index - 2] ?? '') || /^sessions?$/.test(previous)) return isOpaque(segment, 8);
  return (
    !/^(?:commits?|blobs?|trees?|sha\d*)$/.test(previous) && !/\.[a-z\d]{2,5}$/.test(segment) && isOpaque(segment, 25)
  );
}

/** A URL's path with its ids as `:id`, and without its query. */
export function pathPattern(url: string): string {
  const [path = ''] = url.slice(0, MAX_PATH).split(/[?#]/, 1);
  return path
    .split('/')
    .map((segment, index, all) =>
      isVariable(segment) || segment === '[REDACTED]' || isSecretSegment(all, index) ? ':id' : segment,
    )
    .join('/');
}

/** A cache key with its ids as `*`: `user:*:cart`. */
export function keyPattern(key: string): string {
  const pieces = key.slice(0, MAX_PATH).split(/([:/|{} ])/);
  const isData = (piece: string, index: number): boolean =>
    index % 2 === 0 &&
    piece !== '' &&
    (isVariable(piece) || /\d$/.test(piece.replace(/^v\d$/, '')) || BEFORE_SECRET.test(pieces[index - 2] ?? ''));
  return pieces.map((piece, index) => (isData(piece, index) ? '*' : piece)).join('');
}
