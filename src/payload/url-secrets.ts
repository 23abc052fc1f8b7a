import { unescape as unescapeQuery } from 'node:querystring';
import { isSecretSegment } from '../model/route.ts';
import { REDACTED } from './redacted.ts';

const WITH_AUTHORITY = /\b([a-z][a-z\d+.-]{0,30}:\/\/)([^\s"<>]{0,1000}@[^\s"<>]*)/gi;
/** What follows the credentials of a web address. Anything else after an `@` is more of the password. */
const WEB_HOST = /^(?:localhost|[\w-]+(?:\.[\w-]+)+|[\w-]+(?=:\d)|\[[\da-f:]+\])(?::\d+)?(?:[/?#'),;\\]|$)/i;
/** A path after a host, or by itself at the start of a word. The first group is the scheme and host. */
const PATH =
  /(\b[a-z][a-z\d+.-]{0,30}:\/\/[^\s/?#"<>]*|(?<![^\s"'=(#,[])|(?<=#!))((?:\/(?:\[REDACTED\]|[^\s/?#"'<>\\)\],;])*)+)/gi;
/** Paths of files, as in a stack, have long and opaque names that are no secret. */
const FILE_PATH =
  /^\/(?:home|Users|tmp|var|usr|opt|srv|etc|mnt|private|nix|proc)\/|\/node_modules\/|\.[cm]?[jt]sx?(?::\d+)*$/;
const WEBHOOK =
  /(?<=hooks\.slack\.com\/(?:services|workflows|triggers)\/|discord(?:app)?\.com\/api\/webhooks\/|\.office\.com\/webhook(?:b2)?\/|hooks\.zapier\.com\/hooks\/catch\/)[\w/@-]+/g;
/** A segment is hidden only if it is long, or comes after a word that begins like one of these. */
const SEGMENT_HINT =
  /\/[^\s/?#]{25}|token|secret|reset|invit|verif|confirm|otp|passw|magic|activat|unsub|recover|key|session|hook/i;
const ENCODED = /(?<![^\s&=?#"'])[^\s&=?#"'%]*%[\dA-Fa-f]{2}[^\s&#"]*/g;

/** Hides the user and password of each URL in a text, though the password has `@`, `#` or `/` in it. */
export function withoutUrlCredentials(text: string): string {
  return text.replace(WITH_AUTHORITY, (all, scheme: string, rest: string) => {
    const end = credentialsEnd(rest, /^(?:http|ws)s?:/i.test(scheme));
    if (end < 0) return scheme + withoutUrlCredentials(all.slice(scheme.length));
    return scheme + REDACTED + withoutUrlCredentials(rest.slice(end));
  });
}

function credentialsEnd(rest: string, isWeb: boolean): number {
  const own = rest.split(/[,;|=][a-z+]{2,20}:\/\//i, 1)[0] as string;
  const authority = /^[^/?#]*/.exec(own)?.[0] ?? '';
  const hasPassword = /^[^/?#:@[]{0,100}:(?!\d+(?:[/?#]|$))/.test(own);
  if (own.startsWith('git@')) return -1;
  if (!hasPassword) return authority.lastIndexOf('@');
  if (!isWeb)
    return own.replace(/\?\w+=.*/, (query, at) => (own.lastIndexOf('@', at) < 0 ? query : '')).lastIndexOf('@');
  const first = Math.max(authority.lastIndexOf('@'), own.indexOf('@'));
  for (let at = first; at >= 0; at = own.indexOf('@', at + 1)) if (WEB_HOST.test(own.slice(at + 1))) return at;
  return own.lastIndexOf('@');
}

/** Hides the segments that are tokens, in each URL and path of a text. */
export function withoutSecretSegments(text: string): string {
  if (!SEGMENT_HINT.test(text)) return text;
  return text.replace(WEBHOOK, REDACTED).replace(PATH, (all, origin: string, path: string) => {
    if (/^(?:file|node|webpack)/i.test(origin) || (origin === '' && FILE_PATH.test(path))) return all;
    // A full stop or colon after it belongs to the sentence.
    const [, inner = '', end = ''] = /^(.*?)([.:!]?)$/.exec(path) ?? [];
    const segments = inner.split('/');
    return (
      origin + segments.map((segment, index) => (isSecretSegment(segments, index) ? REDACTED : segment)).join('/') + end
    );
  });
}

/** Hides each percent-encoded value in which `hasSecret` finds one once it is decoded. */
export function withoutEncodedSecrets(text: string, hasSecret: (decoded: string) => boolean): string {
  return text.replace(ENCODED, (encoded) => {
    // A path has been searched as it is, and a key such as `user%5Bpassword%5D` has had its value hidden.
    if (encoded.includes(REDACTED)) return encoded;
    return hasSecret(unescapeQuery(encoded.replaceAll('+', ' '))) ? REDACTED : encoded;
  });
}
