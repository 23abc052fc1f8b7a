import { hasId } from './pattern.ts';

const MAX_PATH = 500;
/** The segment after one of these is a secret, whatever it looks like. */
const BEFORE_SECRET = /(?:token|secret|session|sess|sid|reset|invite|verify|otp|password|apikey|auth)s?$/i;

/** Whether one segment of a path or key is data, not a fixed word. `v2` and `s3` are words. */
export function isVariable(segment: string): boolean {
  return (
    /^\d|@|%40|\d\d$/.test(segment) ||
    segment.length > 24 ||
    hasId(segment) ||
    (segment.length > 7 && /\d[A-Za-z]|(?:[a-z][A-Z].*){3}/.test(segment))
  );
}

/** Whether a segment of a path may be a secret: opaque and long, or after a word such as `reset`. Ids are not. */
export function isSecretSegment(segment: string, previous = ''): boolean {
  if (/^(?:token|secret|reset|invite|verify|confirm|otp)s?$/i.test(previous))
    return segment !== '' && !/^[a-z-]{1,15}$/.test(segment);
  const isId = /^(?:\d+|[\da-f]{24}|[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12})$/i.test(segment);
  return segment.length > 24 && !isId && /[A-Za-z]\d+[A-Za-z]|\d:|(?:[a-z][A-Z]\w*?){4}/.test(segment.slice(0, 60));
}

/** A URL's path with its ids as `:id`, and without its query. */
export function pathPattern(url: string): string {
  const [path = ''] = url.slice(0, MAX_PATH).split(/[?#]/, 1);
  return path
    .split('/')
    .map((segment, index, all) =>
      isVariable(segment) || segment === '[REDACTED]' || isSecretSegment(segment, all[index - 1]) ? ':id' : segment,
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
