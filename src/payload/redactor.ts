import { unescape as unescapeQuery } from 'node:querystring';
import { isSecretSegment, isVariable } from '../model/route.ts';
import { createKeyJudge, type KeyVerdict } from './secret-keys.ts';

export const REDACTED = '[REDACTED]';

export interface RedactRules {
  keys: readonly string[];
  patterns: readonly RegExp[];
}

/** Secrets that can be told by their own shape. One that is cut short still matches. */
const SHAPES = new RegExp(
  [
    /-----BEGIN [A-Z ]{0,30}PRIVATE KEY[A-Z ]{0,10}-----[\s\S]*?(?:-----END [A-Z ]{0,50}-----|$)/,
    /eyJ[\w-]{7,}(?:\.[\w-]*){1,4}/, // JWT and JWE
    /eyJ[\w-]{500,}/, // the same, with a header so long that the dot is out of sight
    /\b(?:AKIA|ASIA)[A-Z\d]{16}\b/, // AWS
    /\bAIza[\w-]{30,}|\bya29\.[\w.-]{20,}|\bGOCSPX-[\w-]{20,}/, // Google
    /\b[sr]k_(?:live|test)_\w{6,}|\bwhsec_[\w+/=]{10,}/, // Stripe, webhooks
    /\bsq0(?:atp|csp)-[\w-]{20,}|\bshp(?:at|ca|pa|ss)_\w{20,}|\baccess_token\$\w+\$[\w$]+/, // Square, Shopify, Braintree
    /\bgh[pousr]_\w{20,}|\bgithub_pat_\w{20,}|\bglpat-[\w-]{16,}|\bnpm_[A-Za-z\d]{30,}|\bdop_v1_\w{30,}/,
    /\bxox[a-z]-[\w-]{10,}|\bxapp-\d-[\w-]{10,}/, // Slack
    /\bsk-(?=[a-z_-]{0,40}[A-Z\d])[\w-]{20,}|\bSG\.[\w-]{16,}\.[\w-]{16,}/, // model APIs, SendGrid
    /(?<=hooks\.slack\.com\/services\/|discord(?:app)?\.com\/api\/webhooks\/)[\w/-]+/,
  ]
    .map((shape) => shape.source)
    .join('|'),
  'g',
);
/** Something that each of those has. Most text has none, and this is several times quicker to find. */
const SHAPE_HINT = /_|eyJ|AKIA|ASIA|AIza|ya29|SG\.|hooks|-----|GOCSPX|sq0|glpat|xox|xapp|sk-/;
/** `Basic` is also a word, so its credentials must look like base64. */
const AUTH_SCHEME =
  /\b(Bearer\s+|bearer\s+(?![a-z]{1,7}\b)|BEARER\s+|Basic\s+(?=[A-Za-z\d+/]{2}[a-z]{0,20}[A-Z\d][A-Za-z\d+/=]{5}))[^\s"',;]+/g;
/** Up to the last `@` before the path, since people leave `@` in passwords; or to the first, if they left a `/`. */
const URL_CREDENTIALS = /(:\/\/)(?:[^\s/?#"]{1,1000}|[^\s/?#:@"]{0,100}:(?!\d+[/?#])[^\s@"]{1,200})(?=@)/g;
/** The start of `key=value`, `key: value` or `"key":"value"`. */
const ASSIGNMENT = /(?<![\w.%[\]])([A-Za-z_%][\w.%[\]-]{0,100}?)(\\?["']?[ \t]{0,30}(?:=>|[:=]|%3[Dd])[ \t]{0,30})/g;
const ASSIGNED_VALUE = /\\"(?:[^\\]|\\[^"])*(?:\\")?|"(?:[^"\\]|\\.)*"?|'[^']*'?|[^\s&;,"']+/y;
/** Other ways to put a name before a value: `--password x`, `<password>x`, `{"name":"password","value":"x"}`. */
const NAMED_VALUES = [
  /(?<![\w-])(--([\w-]{2,40}) +)(?!-)(?:"[^"]*"?|'[^']*'?|\S+)/g,
  /(<([\w:-]{2,40})>)[^<]+/g,
  /("(?:name|key|field)": ?"([^"]{1,40})", ?"value": ?")(?:[^"\\]|\\.)*/gi,
  /(\b(password) (?=')')[^']*/gi,
];
/** `curl -u user:password`. */
const USER_FLAG = /( (?:-u|--user) ['"]?[^\s:'"]{1,100}:)[^\s'"]+/g;
const REST_OF_LINE = /[^\r\n]+/y;
/** Headers whose value has spaces or semicolons inside it. */
const WHOLE_LINE_KEYS = /(?:cookie|authorization)$/i;
/** Ordinary words elsewhere, but credentials as parameters of a URL. */
const SECRET_PARAMETERS = /^(?:key|appid|code|sig|sid|session|(?:x-(?:amz|goog)-)?signature)$/i;

/** A secret without a shape of its own has one of these near it. */
const CONTEXT = /[\s:=<%]/;
const NAMED_HINT = / -|^--|<|"value"|password '/i;
/** What any built-in rule needs, or JSON would escape, for one search in place of several. */
const ANY_HINT = new RegExp(`[^ !#$&(-9;>-[\\]-~]| -|^--|earer|EARER|Basic|${SHAPE_HINT.source}`);

/** No built-in rule matches text that is shorter than this and has none of those. */
export const SHORTEST_BARE_SECRET = 12;
/** How far past a cut the search goes, so that a secret across the cut is still seen as one. */
const LOOKAHEAD = 2048;
const MAX_URL = 2000;
const MAX_CACHED_KEYS = 5000;

/** Knows what a secret looks like: by its key, and inside text. */
export class Redactor {
  /** Without patterns of the app's own, short plain text needs no search. */
  readonly hasOwnPatterns: boolean;
  private readonly patterns: RegExp[];
  private readonly judge: (key: string) => KeyVerdict;
  private readonly verdicts = new Map<string, KeyVerdict>();

  constructor(rules: RedactRules) {
    this.judge = createKeyJudge(rules.keys);
    this.patterns = rules.patterns.map((rule) => new RegExp(rule.source, `${rule.flags.replace(/[gy]/g, '')}g`));
    this.hasOwnPatterns = this.patterns.length > 0;
  }

  key(key: string): KeyVerdict {
    let verdict = this.verdicts.get(key);
    if (verdict === undefined) {
      verdict = this.judge(key);
      if (this.verdicts.size >= MAX_CACHED_KEYS) this.verdicts.clear();
      if (key.length <= 200) this.verdicts.set(key, verdict);
    }
    return verdict;
  }

  /** True only for printable ASCII without a quote or backslash, in which no rule finds anything. Most text is that. */
  isPlain(text: string): boolean {
    return !this.hasOwnPatterns && !ANY_HINT.test(text);
  }

  /** Redacts, then cuts to `maxLength` characters and marks the cut. The work is bounded however long the text is. */
  text(text: string, maxLength: number, isName = false): string {
    const partial = text.length > maxLength + LOOKAHEAD;
    const clean = this.redact(partial ? text.slice(0, maxLength + LOOKAHEAD) : text, isName);
    // Redacting shortens the text, which must not pull into view an end that was only half searched.
    let keep = partial ? Math.max(0, Math.min(maxLength, clean.length - LOOKAHEAD / 2)) : maxLength;
    if (!partial && clean.length <= keep) return clean;
    if ((clean.charCodeAt(keep - 1) & 0xfc00) === 0xd800) keep--;
    return `${clean.slice(0, keep)}…[cut: ${text.length} characters in all]`;
  }

  /** The same for the name of an event or the like, in which `auth:login` is a name and not an assignment. */
  name(text: string, maxLength: number): string {
    return this.text(text, maxLength, true);
  }

  /** The same for a URL or a path, whose segments and encoded parameters can be secrets too. `route` names its segments. */
  url(url: string, route = ''): string {
    const [, origin = '', path = '', query = ''] =
      /^([a-z]+:\/\/[^/?#]*)?([^?#]*)(.*)$/s.exec(this.text(url, MAX_URL)) ?? [];
    const names = route.split('/');
    const segments = path.split('/').map((segment, index, all) => {
      const isNamedSecret =
        names.length === all.length && names[index]?.startsWith(':') && this.key(names[index]) === 'secret';
      return isNamedSecret || isSecretSegment(segment, all[index - 1]) ? REDACTED : segment;
    });
    const parameters = query.replace(/(?<==)[^&#=%]*%[^&#]*/g, (value) => {
      const decoded = unescapeQuery(value);
      return this.redact(decoded, false) === decoded ? value : REDACTED;
    });
    return origin + segments.join('/') + parameters;
  }

  private redact(text: string, isName: boolean): string {
    let clean = text;
    for (const pattern of this.patterns) clean = clean.replace(pattern, (match) => match && REDACTED);
    if (clean.length >= SHORTEST_BARE_SECRET && SHAPE_HINT.test(clean)) clean = clean.replace(SHAPES, REDACTED);
    if (!CONTEXT.test(clean)) return clean;
    clean = clean.replace(AUTH_SCHEME, `$1${REDACTED}`);
    if (NAMED_HINT.test(clean)) {
      clean = clean.replace(USER_FLAG, `$1${REDACTED}`);
      for (const rule of NAMED_VALUES)
        clean = clean.replace(rule, (all, lead, key) => (this.key(key) === 'secret' ? lead + REDACTED : all));
    }
    if (!/[:=]|%3D/i.test(clean)) return clean;
    return this.redactAssignments(
      clean.includes('@') ? clean.replace(URL_CREDENTIALS, `$1${REDACTED}`) : clean,
      isName,
    );
  }

  private redactAssignments(text: string, isName: boolean): string {
    let clean = '';
    let copied = 0;
    ASSIGNMENT.lastIndex = 0;
    for (let match = ASSIGNMENT.exec(text); match; match = ASSIGNMENT.exec(text)) {
      const [, written = '', operator] = match;
      const key = written.replace(/%[\da-f]{2}/gi, '_');
      const start = ASSIGNMENT.lastIndex;
      const before = text[match.index - 1];
      const inUrl = operator === '=' && (before === '?' || before === '&');
      if (!(inUrl && SECRET_PARAMETERS.test(key)) && this.key(key) !== 'secret') continue;
      // `src/token.js:12:5` is a place in a stack, not an assignment.
      if (operator === ':' && /\.[cm]?[jt]sx?$/.test(key)) continue;
      // `//auth:8080` is a host and its port.
      if (operator === ':' && before === '/' && /^\d{1,5}(?:[/?#\s]|$)/.test(text.slice(start, start + 6))) continue;
      const rule =
        WHOLE_LINE_KEYS.test(key) && !inUrl && !/["'\\]/.test(text[start] ?? '') ? REST_OF_LINE : ASSIGNED_VALUE;
      rule.lastIndex = start;
      const value = /[[{]/.test(text[start] ?? '') ? bracketed(text, start) : rule.exec(text)?.[0];
      if (isName && operator === ':' && value?.split(/[:./]/).every((word) => !isVariable(word))) continue;
      // `password = ?` in a normalised statement has no value left.
      if (!value || /^\?\)*$/.test(value)) continue;
      const quote = /^\\?["']/.exec(value)?.[0] ?? '';
      clean += text.slice(copied, start) + quote + REDACTED + quote;
      copied = start + value.length;
      ASSIGNMENT.lastIndex = copied;
    }
    return clean + text.slice(copied);
  }
}

/** From a bracket to the one that closes it, or to the end. */
function bracketed(text: string, start: number): string {
  let depth = 0;
  for (const { 0: token, index } of text.slice(start).matchAll(/"(?:[^"\\]|\\.)*"|[[\]{}]/g)) {
    if (token.length === 1) depth += '[{'.includes(token) ? 1 : -1;
    if (depth === 0) return text.slice(start, start + index + 1);
  }
  return text.slice(start);
}
