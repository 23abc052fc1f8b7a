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

/** A URL's path with its ids as `:id`, and without its query. */
export function pathPattern(url: string): string {
  const [path = ''] = url.slice(0, MAX_PATH).split(/[?#]/, 1);
  return path
    .split('/')
    .map((segment) => (isVariable(segment) ? ':id' : segment))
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
