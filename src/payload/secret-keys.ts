import { compilePatterns } from '../model/pattern.ts';
import { isOpaque } from '../model/route.ts';

const list = (words: string): string[] => words.trim().split(/\s+/);

/** A key that has one of these as whole words holds a secret. Plurals count, and so does `apikey` for `api key`. */
const SECRET_PHRASES = new Set([
  ...list(`password passwd pwd passphrase passcode passwort kennwort contrasena senha motdepasse bindpw secret token
    credential jwt bearer authorization authorisation cookie otp totp csrf xsrf mnemonic seedphrase recoveryphrase
    sessionid sessid jsessionid phpsessid connectsid codeverifier oauthverifier clientassertion samlresponse magiclink
    securityanswer cardnumber cardnum cardno ccnumber ccnum cvv cvc bankaccountnumber iban ssn socialsecurity`),
  ...list(`api access private secret signing encryption decryption master priv ssh hmac stripe aws license licence
    account subscription session servicerole preshared`).map((kind) => `${kind}key`),
  ...list('recovery backup verification verify security mfa 2fa twofactor onetime reset login sms pin access').map(
    (kind) => `${kind}code`,
  ),
]);
/** Too common to count anywhere in a key: `auth` and `dbPw` are secrets, `authUser` is not. */
const SECRET_LAST_WORDS = new Set(list('auth pw creds authentication psk'));
const SECRET_ENDINGS =
  /(?:password|passwd|secret|token|apikey|secretkey|accesskey|privatekey|creditcard|authheader|authcode|authkey|dbpass|storepass|keypass)\d?$/;

/** `tokenCount` and `passwordChangedAt` tell about a secret without holding it. */
const HARMLESS_LAST_WORDS = new Set(
  list(`count length size type kind at date time ttl expiry expires expiration limit used usage enabled required status
    amount symbol consent sent name names label banner notice policy preferences settings strength endpoint issuer
    provider method scope scopes domain path arn version attempts remaining budget cost price balance decimals
    ms seconds minutes days age lifetime changed expired valid error exception check placeholder title address scanning`),
);
/** These name a record, an address or a page of results. A `resetTokenId` or Vault's `secret_id` may be the secret itself. */
const HARMLESS_KEYS =
  /^(?:token|apikey|credential)ids?$|(?:tokens?|^authorization)ur[il]$|allowcredentials$|(?:^next|page|continuation|pagination)token$/;
const HARMLESS_FIRST_WORDS = new Set(list('has is max min num'));
/** Amounts of a language model's text. */
const TOKEN_AMOUNT = /tokens?per|(?:per|first)token$|(?:prompt|completion|input|output)tokensdetails$/;
/** After one of these, `pass` or `pin` is a ticket, a round of work or a marker. */
const NOT_A_CODE = new Set(
  list(`boarding season day week month annual bus rail ski battle game event guest hall first second last single multi
    render shader test tests check checks low high band map location drop gpio input output`),
);
/** After one of these, `key` is a name under which something is kept, or is public. */
const NOT_A_CREDENTIAL = new Set(
  list(`public publishable primary foreign unique cache partition sort range hash row routing binding idempotency dedupe
    dedup object file storage bucket message lock group shard index item entity project issue translation flag
    feature redis job queue site`),
);

/**
 * What a key says of its value, from the most to the least certain:
 * - `secret`: any value is hidden.
 * - `unless-number`: `tokens` is a list of secrets in one app and an amount of text in another.
 * - `if-code`: `pin` and `pass` hold a code, but also a place on a map or a count.
 * - `if-opaque`: `key`, `code` and `signature` are secrets only when their value looks like one.
 */
export type KeyVerdict = 'secret' | 'unless-number' | 'if-code' | 'if-opaque' | 'plain';

/** Judges keys by their words, in any case and style. `extraKeys` are the app's own: phrases, or patterns with `*`. */
export function createKeyJudge(extraKeys: readonly string[]): (key: string) => KeyVerdict {
  const extra = new Set(extraKeys.filter((key) => !key.includes('*')).map((key) => wordsOf(key).join('')));
  const matchesExtra = compilePatterns(extraKeys.map((key) => key.toLowerCase()));

  return (key) => {
    const words = wordsOf(key);
    if (hasPhrase(words, extra) || matchesExtra(key.toLowerCase())) return 'secret';
    const [joined, last = '', previous = ''] = [words.join(''), words.at(-1), words.at(-2)];
    if (words.length > 1 && (HARMLESS_LAST_WORDS.has(last) || HARMLESS_FIRST_WORDS.has(words[0] ?? ''))) return 'plain';
    if (HARMLESS_KEYS.test(joined) || TOKEN_AMOUNT.test(joined) || joined.endsWith('last4')) return 'plain';
    if (hasPhrase(words, SECRET_PHRASES)) return last === 'tokens' ? 'unless-number' : 'secret';
    if (SECRET_LAST_WORDS.has(last) || SECRET_ENDINGS.test(joined)) return 'secret';
    if (last === 'pin' || last === 'pass') return NOT_A_CODE.has(previous) ? 'plain' : 'if-code';
    if (last !== 'key')
      return /^(?:access|refresh|code|sid|session|sig|signature|hmac|salt)$/.test(last) ? 'if-opaque' : 'plain';
    if (NOT_A_CREDENTIAL.has(previous) || words.includes('public') || joined.endsWith('s3key')) return 'plain';
    // In the environment, nearly every `…_KEY` is a credential.
    return /^[A-Z\d_]+_KEY$/.test(key) ? 'secret' : 'if-opaque';
  };
}

/** Whether a value under a key with that verdict is hidden. That a secret is absent, true or false is no secret. */
export function isSecretValue(verdict: KeyVerdict, value: unknown): boolean {
  if (value === null || value === undefined || value === '' || typeof value === 'boolean') return false;
  // The option `credentials` of fetch.
  if (value === 'include' || value === 'omit' || value === 'same-origin') return false;
  if (verdict === 'if-opaque')
    return typeof value === 'string' && isOpaque(value, 16) && !/\/.*\.[a-z\d]{2,4}$/.test(value.slice(-200));
  if (verdict === 'if-code') return typeof value === 'number' ? value >= 1000 : isTextOrList(value);
  return verdict === 'secret' || (verdict === 'unless-number' && typeof value !== 'number');
}

function isTextOrList(value: unknown): boolean {
  return typeof value !== 'object' || Array.isArray(value);
}

/** Whether the key says "secret" by itself, whatever text it holds. */
export function isTelling(verdict: KeyVerdict): boolean {
  return verdict === 'secret' || verdict === 'if-code';
}

/** The words of a key, in lower case. */
export function wordsOf(key: string): string[] {
  const words = key.slice(-200).match(/\p{Lu}{2,}s(?!\p{Ll})|\p{Lu}+(?!\p{Ll})|\p{Lu}?\p{Ll}+|\p{Lo}+|\d+/gu) ?? [];
  return words.map((word) => word.toLowerCase());
}

function hasPhrase(words: readonly string[], phrases: ReadonlySet<string>): boolean {
  if (phrases.size === 0) return false;
  return words.some((_, start) => {
    let run = '';
    return words.slice(start, start + 6).some((word) => {
      run += word;
      return phrases.has(run) || (run.endsWith('s') && phrases.has(run.slice(0, -1)));
    });
  });
}
