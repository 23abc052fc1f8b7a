import { compilePatterns } from '../model/pattern.ts';

/** A key that has one of these as whole words holds a secret. Plurals count, and so does `apikey` for `api key`. */
const SECRET_PHRASES = [
  ...['password', 'passwd', 'pwd', 'passphrase', 'passcode', 'secret', 'token', 'credential', 'jwt', 'bearer'],
  ...['authorization', 'authorisation', 'cookie', 'otp', 'totp', 'csrf', 'xsrf', 'mnemonic', 'seed phrase'],
  ...[
    'api',
    'access',
    'private',
    'signing',
    'encryption',
    'master',
    'priv',
    'ssh',
    'hmac',
    'stripe',
    'aws',
    'license',
    'account',
    'subscription',
    'session',
  ].map((kind) => `${kind} key`),
  ...['session id', 'sessid', 'jsessionid', 'phpsessid', 'recovery code', 'backup code', 'verification code'],
  ...['card number', 'card no', 'cc number', 'cvv', 'cvc', 'security code', 'iban', 'ssn', 'social security'],
];

/** Too common to count anywhere in a key: `auth` and `dbPass` are secrets, `authUser` and `passRate` are not. */
const SECRET_LAST_WORDS = new Set(['auth', 'pw', 'pass', 'pin', 'creds', 'authentication']);
const SECRET_ENDINGS = /(?:password|passwd|secret|token|apikey|creditcard|authheader|authcode|authkey)$/;

/** `tokenCount` and `passwordChangedAt` tell about a secret without holding it. */
const HARMLESS_LAST_WORDS = new Set(
  'count length size type kind at date time ttl expiry expires expiration limit used usage enabled required status amount symbol consent sent'.split(
    ' ',
  ),
);
/** These name a record. A `resetTokenId` or Vault's `secret_id` may be the secret itself. */
const HARMLESS_KEYS = /^(?:token|apikey|credential)ids?$/;
const HARMLESS_FIRST_WORDS = new Set(['has', 'is', 'max', 'min', 'num']);

/** `unless-number` is for `tokens`, which is a list of secrets in one app and an amount of text in another. */
export type KeyVerdict = 'plain' | 'secret' | 'unless-number';

/** Judges keys by their words, in any case and style. `extraKeys` are the app's own: phrases, or patterns with `*`. */
export function createKeyJudge(extraKeys: readonly string[]): (key: string) => KeyVerdict {
  const joined = (phrase: string): string => wordsOf(phrase).join('');
  const builtIn = new Set(SECRET_PHRASES.map(joined));
  const extra = new Set(extraKeys.filter((key) => !key.includes('*')).map(joined));
  const matchesExtra = compilePatterns(extraKeys.map((key) => key.toLowerCase()));

  return (key) => {
    const words = wordsOf(key);
    const last = words.at(-1) ?? '';
    if (hasPhrase(words, extra) || matchesExtra(key.toLowerCase())) return 'secret';
    if (words.length > 1 && (HARMLESS_LAST_WORDS.has(last) || HARMLESS_FIRST_WORDS.has(words[0] ?? ''))) return 'plain';
    if (HARMLESS_KEYS.test(words.join(''))) return 'plain';
    if (hasPhrase(words, builtIn)) return last === 'tokens' ? 'unless-number' : 'secret';
    return SECRET_LAST_WORDS.has(last) || SECRET_ENDINGS.test(words.join('')) ? 'secret' : 'plain';
  };
}

function wordsOf(key: string): string[] {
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
