import { ACCOUNT_NUMBER_HINT, type NumberRole, withoutAccountNumbers } from './account-numbers.ts';
import { withoutAssignedSecrets } from './assignments.ts';
import { REDACTED } from './redacted.ts';
import { createKeyJudge, isTelling, type KeyVerdict } from './secret-keys.ts';
import { hasSecretShape, withoutSecretShapes } from './secret-shapes.ts';
import { TEXT_FORM_HINT, withoutAnnouncedSecrets } from './text-forms.ts';
import {
  ASSIGNS,
  DIGIT,
  ESCAPED,
  LONG_WORD,
  MANY_DIGITS,
  MARKUP,
  PERCENT,
  SCHEME,
  SLASH,
  SPACE,
  traitsOf,
} from './text-traits.ts';
import { withoutEncodedSecrets, withoutSecretSegments, withoutUrlCredentials } from './url-secrets.ts';

export interface RedactRules {
  keys: readonly string[];
  patterns: readonly RegExp[];
}

/** The commonest text that has the traits of a secret and is none. */
const DATE_AND_TIME = /^\d{4}-\d\d-\d\d[T ][\d:.]{5,18}(?:Z|[+-][\d:]{2,5})?$/;
/** How often a value may have been percent-encoded, as a link inside a link is. */
const MAX_DECODINGS = 3;

/** How far past a cut the search goes, so that a secret across the cut is still seen as one. */
const LOOKAHEAD = 2048;
const MAX_URL = 2000;
const MAX_CACHED_KEYS = 5000;

/** Finds secrets by their key and inside text. Payloads, names, URLs, errors, logs and tags all go through `text`. */
export class Redactor {
  private readonly patterns: RegExp[];
  private readonly judge: (key: string) => KeyVerdict;
  private readonly verdicts = new Map<string, KeyVerdict>();

  constructor(rules: RedactRules) {
    this.judge = createKeyJudge(rules.keys);
    this.patterns = rules.patterns.map((rule) => new RegExp(rule.source, `${rule.flags.replace(/[gy]/g, '')}g`));
  }

  readonly key = (key: string): KeyVerdict => {
    let verdict = this.verdicts.get(key);
    if (verdict === undefined) {
      verdict = this.judge(key);
      if (this.verdicts.size >= MAX_CACHED_KEYS) this.verdicts.clear();
      if (key.length <= 200) this.verdicts.set(key, verdict);
    }
    return verdict;
  };

  /** True only for printable ASCII without a quote or backslash, in which no rule finds anything. Most text is that. */
  isPlain(text: string): boolean {
    if (this.patterns.length > 0) return false;
    const traits = traitsOf(text);
    if (traits & (ESCAPED | ASSIGNS | SLASH | PERCENT)) return false;
    if (traits & MANY_DIGITS && ACCOUNT_NUMBER_HINT.test(text)) return false;
    return !mayAnnounce(text, traits) && !(traits & (LONG_WORD | MARKUP) && hasSecretShape(text));
  }

  /** Redacts, then cuts to `maxLength` characters and marks the cut. The work is bounded however long the text is. */
  text(text: string, maxLength: number, isName = false, role?: NumberRole): string {
    if (text.length <= maxLength && DATE_AND_TIME.test(text) && this.patterns.length === 0) return text;
    const partial = text.length > maxLength + LOOKAHEAD;
    const clean = this.redact(partial ? text.slice(0, maxLength + LOOKAHEAD) : text, isName, role);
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

  /** The same for a URL or a path. `route` names its segments, and so tells that one is a `:token`. */
  url(url: string, route = ''): string {
    const clean = this.text(url, MAX_URL);
    if (!route.includes(':')) return clean;
    const [, origin = '', path = '', query = ''] = /^([a-z]+:\/\/[^/?#]*)?([^?#]*)(.*)$/s.exec(clean) ?? [];
    const [names, segments] = [route.split('/'), path.split('/')];
    if (names.length !== segments.length) return clean;
    const isSecret = (name = ''): boolean => name.startsWith(':') && isTelling(this.key(name));
    return origin + segments.map((segment, index) => (isSecret(names[index]) ? REDACTED : segment)).join('/') + query;
  }

  /** Each kind of rule runs only on text that has what it needs. */
  private redact(text: string, isName: boolean, role?: NumberRole, decodings = 0): string {
    let clean = text;
    for (const pattern of this.patterns) clean = clean.replace(pattern, (match) => match && REDACTED);
    const traits = traitsOf(clean);
    if (traits & (LONG_WORD | MARKUP)) clean = withoutSecretShapes(clean);
    if (traits & SLASH && clean.includes('@')) clean = withoutUrlCredentials(clean);
    if (mayAnnounce(clean, traits)) clean = withoutAnnouncedSecrets(clean, this.key);
    if (traits & ASSIGNS) clean = withoutAssignedSecrets(clean, this.key, isName);
    if (traits & SLASH) clean = withoutSecretSegments(clean);
    if (traits & MANY_DIGITS && ACCOUNT_NUMBER_HINT.test(clean)) clean = withoutAccountNumbers(clean, role);
    if (decodings === MAX_DECODINGS || !(traits & PERCENT)) return clean;
    return withoutEncodedSecrets(clean, (decoded) => this.redact(decoded, isName, role, decodings + 1) !== decoded);
  }
}

function mayAnnounce(text: string, traits: number): boolean {
  return (
    (traits & (MARKUP | ASSIGNS) || (traits & SPACE && traits & (SCHEME | DIGIT))) !== 0 && TEXT_FORM_HINT.test(text)
  );
}
