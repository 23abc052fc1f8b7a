import { isOpaque } from '../model/route.ts';
import { REDACTED } from './redacted.ts';
import {
  contextOf,
  isOrdinaryWord,
  isSecretKeyBelow,
  type JudgeKey,
  NAMING_KEYS,
  namesSecret,
} from './secret-context.ts';
import { isSecretValue } from './secret-keys.ts';

// Applies the key rules to text: forms, headers, logfmt, YAML, printed objects, and JSON however often it is escaped.

/** The start of `key=value`, `key: value` or `"key":"value"`. */
const ASSIGNMENT =
  /(?:(?<![\w.%[\]\\])|(?<=\\[nrt])|(?<=[^\w\]%]\[|^\[))([A-Za-z_%][\w.%[\]-]{0,100}?)(\\{0,15}["'`]?[ \t]{0,30}(?:=>|[:=])[ \t]{0,30})/g;
/** A separator or a quote ends a value only where the next field or the end follows, since passwords have them too. */
const BARE_VALUE = /(?:[^\s&;,"'\\]|\\(?![\\"nr])|["'](?=[\w!@#$%^*(])|[&;,](?![\w.%[\]-]{1,40}[=:])(?=[^\s"'\\]))+/y;
const REST_OF_LINE = /(?:[^\r\n"\\]|\\(?![\\"nr])|"(?=[^\s,}\]]))+/y;
/** A password may have spaces, where its key begins a line or a part of a connection string. */
const REST_OF_FIELD = /(?:(?![;,& ] ?[\w .-]{1,30}=|, [\w-]{1,30}:)[^\r\n])+/y;
/** Headers whose value has spaces or semicolons inside it. */
const WHOLE_LINE_KEYS = /(?:cookie|authorization)$/i;
const PASSWORD_KEYS = /pass|pwd|phrase|mnemonic|secret/i;
/** Ordinary words elsewhere, but credentials as parameters of a URL. */
const SECRET_PARAMETERS = /^(?:key|appid|code|sig|sid|session|(?:x-(?:amz|goog)-)?signature)$/i;
const PLAIN_PARAMETER = /(?:[a-z]{1,8}|[A-Z]{2,3})(?![^&#\s"'])/y;
/** The first word of a sentence, as in `token: connect ETIMEDOUT`, or a column, as in `session_id = s.id`. */
const PROSE = /(?<=: )[a-z]{1,12} [A-Za-z]|(?<= = )[a-z_]+\.[a-z_]+\b/y;
const OAUTH_FORM = /(?:grant_type|redirect_uri|client_id)\\*["']?[=:]/;
const NAMING_FIELD = new RegExp(`\\b(${NAMING_KEYS.join('|')})\\\\*["']?: ?\\\\*["']([^"'\\\\]{1,200})`, 'g');
/** How far to each side the other fields of an object are looked for. */
const NEARBY = 400;

interface Assignment {
  key: string;
  operator: string;
  /** Where the key and the value begin. */
  keyAt: number;
  valueAt: number;
}

/** With `isName`, the text is the name of an event or the like, in which `password:forgotten` assigns nothing. */
export function withoutAssignedSecrets(text: string, judge: JudgeKey, isName: boolean): string {
  let clean = '';
  let copied = 0;
  ASSIGNMENT.lastIndex = 0;
  for (let match = ASSIGNMENT.exec(text); match; match = ASSIGNMENT.exec(text)) {
    const [, written = '', operator = ''] = match;
    const key = written.includes('%') ? written.replace(/%[\da-f]{2}/gi, '_') : written;
    const valueAt = ASSIGNMENT.lastIndex;
    const value = secretAt(text, { key, operator, keyAt: match.index, valueAt }, judge, isName);
    if (!value) continue;
    const quote = /^\\*["'`]/.exec(value)?.[0] ?? '';
    clean += text.slice(copied, valueAt) + quote + REDACTED + quote;
    copied = valueAt + value.length;
    ASSIGNMENT.lastIndex = copied;
  }
  return clean + text.slice(copied);
}

/** The value as it is written, with its quotes, if it is a secret. */
function secretAt(text: string, assignment: Assignment, judge: JudgeKey, isName: boolean): string | undefined {
  const { key, operator, keyAt, valueAt } = assignment;
  const before = text[keyAt - 1];
  const isParameter = operator === '=' && (before === '?' || before === '&');
  const isCredential =
    (isParameter && SECRET_PARAMETERS.test(key) && !matchAt(PLAIN_PARAMETER, text, valueAt)) ||
    (key === 'code' && OAUTH_FORM.test(text));
  const verdict = isCredential ? 'secret' : judge(key);
  const field = /[.[_]/.test(key) ? key.replace(/^.*[.[_](?=\w)|[\]_]+$/g, '') : key;
  if (verdict === 'plain' && !contextOf(key) && !contextOf(field)) return undefined;
  // `src/token.js:12:5` is a place in a stack, and `//auth:8080` is a host and its port.
  if (operator === ':' && /\.[cm]?[jt]sx?$/.test(key)) return undefined;
  if (operator === ':' && before === '/' && /^\d{1,5}(?:[/?#\s]|$)/.test(text.slice(valueAt, valueAt + 6)))
    return undefined;

  // Finding the end of each nested object would take time by the square of their depth.
  if (verdict === 'plain' && text[valueAt] === '{' && text.search(NAMING_FIELD) < 0) return undefined;
  const enclosed = quotedAt(text, valueAt) ?? bracketedAt(text, valueAt);
  const written =
    enclosed ?? matchAt(BARE_VALUE, text, valueAt)?.replace(/(?<=.)[}\])]+$/, closersOutside(text, keyAt));
  // `password = ?` and `token = $1` in a statement have no value left.
  if (!written || /^(?:\?|\$\d{1,3})\)*$/.test(written) || (!enclosed && isOrdinaryWord(written))) return undefined;
  const value = parseValue(written);
  if (!isSecretValue(verdict, value))
    return isSecretInContext(text, assignment, field, value, judge) ? written : undefined;
  if (enclosed) return enclosed;
  if (!PASSWORD_KEYS.test(key) && !WHOLE_LINE_KEYS.test(key) && matchAt(PROSE, text, valueAt)) return undefined;
  if (operator === ':' && (isName || !PASSWORD_KEYS.test(key)) && isNameRest(written)) return undefined;
  if (WHOLE_LINE_KEYS.test(key) && !isParameter) return matchAt(REST_OF_LINE, text, valueAt);
  const beginsField = PASSWORD_KEYS.test(key) && /(?:^|[\n;])[ \t]*$/.test(text.slice(Math.max(0, keyAt - 20), keyAt));
  const whole = beginsField ? matchAt(REST_OF_FIELD, text, valueAt) : undefined;
  return whole && whole.length > written.length ? whole.replace(/;$/, '') : written;
}

/** Brackets at the end of a bare value are the value's own, unless one was opened before its key. */
function closersOutside(text: string, keyAt: number): string {
  return /[{[(]/.test(text.slice(Math.max(0, keyAt - NEARBY), keyAt)) ? '' : '$&';
}

/** What follows the first colon in `auth:401`, `auth:2fa:enabled` or `session:*`, but not in `token:a8f3k29x`. */
function isNameRest(rest: string): boolean {
  const isWord = (word: string, index: number): boolean =>
    /^(?:[a-z]+(?:[A-Z][a-z]{2,})*\d?|[A-Z][a-z]+|\d{1,3}|\d[a-z]{2}|\*|\[REDACTED\]?)?$/.test(word)
      ? word.length <= 20
      : index > 0 && !isOpaque(word, 8);
  return rest.split(/[:./_-]/).every(isWord);
}

/** As far as the key rules need to know it. */
function parseValue(written: string): unknown {
  if (written.startsWith('{')) return {};
  return /^\d{1,3}$|^[1-9]\d{3,14}$/.test(written) ? Number(written) : written.replace(/^\\*["'`]|\\*["'`]$/g, '');
}

function isSecretInContext(
  text: string,
  { key, keyAt }: Assignment,
  field: string,
  value: unknown,
  judge: JudgeKey,
): boolean {
  const isCode = isSecretValue('if-code', value);
  // `card[number]=…` and `session.id=…` have their owner in the key.
  const ownerInKey = key.slice(0, key.lastIndexOf(field)).replace(/[\W\d_]+$/, '');
  if (ownerInKey && isCode && isSecretKeyBelow(judge, ownerInKey, field)) return true;
  const context = contextOf(key);
  const start = context ? openingBrace(text, keyAt) : -1;
  if (start < 0) return false;
  if (isCode && isSecretKeyBelow(judge, ownerOf(text, start), key)) return true;
  if (context === 'below' || !isSecretValue('secret', value)) return false;
  if (text.slice(start, keyAt + NEARBY).search(NAMING_FIELD) < 0) return false;
  const object = bracketedAt(text.slice(start, keyAt + NEARBY), 0) ?? '';
  return [...object.matchAll(NAMING_FIELD)].some(([, namingKey = '', name]) => namesSecret(judge, namingKey, name));
}

/** The bracket that is still open at that place; -1 if there is none nearby. */
function openingBrace(text: string, at: number, bracket = '{'): number {
  for (let index = at - 1, depth = 0; index >= Math.max(0, at - NEARBY); index--) {
    const character = text[index];
    if (character === '}' || character === ']') depth++;
    else if ((character === '{' || character === '[') && depth-- === 0) return character === bracket ? index : -1;
  }
  return -1;
}

/** The key that an object or its list stands under, or the class that is printed before it. */
function ownerOf(text: string, braceAt: number): string {
  const listAt = openingBrace(text, braceAt, '[');
  const at = listAt < 0 ? braceAt : listAt;
  return /([\w-]+)\\*["']?:? ?$/.exec(text.slice(Math.max(0, at - 60), at))?.[1] ?? '';
}

function matchAt(pattern: RegExp, text: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0];
}

/** Up to the quote that is escaped as often as the opening one, or to the end. */
function quotedAt(text: string, at: number): string | undefined {
  const opening = matchAt(/\\{0,15}["'`]/y, text, at);
  if (!opening) return undefined;
  const [quote, escapes] = [opening.at(-1) as string, opening.length - 1];
  for (let end = text.indexOf(quote, at + opening.length); end >= 0; end = text.indexOf(quote, end + 1)) {
    let backslashes = 0;
    while (text[end - 1 - backslashes] === '\\') backslashes++;
    // A quote with a letter right after it is an apostrophe, or is doubled as in SQL.
    const isInside = /[\w']/.test(text[end + 1] ?? '') && quote === "'";
    if (backslashes % (2 * escapes + 2) === escapes && !isInside) return text.slice(at, end + 1);
  }
  return text.slice(at);
}

/** From a bracket to the one that closes it, or to the end. */
function bracketedAt(text: string, start: number): string | undefined {
  if (text[start] !== '{' && text[start] !== '[') return undefined;
  for (let index = start, depth = 0; index < text.length; index++) {
    const character = text[index] as string;
    if (character === '"' || character === '\\') index += (quotedAt(text, index)?.length ?? 1) - 1;
    else if (character === '{' || character === '[') depth++;
    else if ((character === '}' || character === ']') && --depth === 0) return text.slice(start, index + 1);
  }
  return text.slice(start);
}
