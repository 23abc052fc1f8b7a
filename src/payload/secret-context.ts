import { isSecretValue, isTelling, type KeyVerdict } from './secret-keys.ts';

// A key such as `value` or `number` says nothing by itself. These rules read what stands around it, for objects and for
// JSON inside text alike.

export type JudgeKey = (key: string) => KeyVerdict;

/** `beside`: secret next to a field that names one, as in `{ name: 'password', value }`. `below`: as in `card.number`. */
export type KeyContext = 'beside' | 'below';

/** The fields that say what the other fields of their object are about. */
export const NAMING_KEYS = [
  ...['name', 'key', 'field', 'Name', 'Key', 'property', 'column', 'path', 'attribute', 'fieldName', 'param'],
  ...['label', 'header', 'type', 'Type', 'ParameterKey', 'sql', 'query', 'text', 'kty'],
];
const BESIDE =
  /^(?:val(?:ue)?s?|(?:old|new|previous|prev|current|parameter|string)(?:_?val(?:ue)?)?|before|after|from|to|lhs|rhs|d|p|q|dp|dq|qi|k|args|bindings|param(?:eter)?s)$/i;
const BELOW = /^(?:id|number|num|no|code)$/i;
const OWNS_NUMBER = /(?:card|\bcc)s?(?:[_-]?(?:details?|info|data))?$/i;
const STATEMENT = /^\s*(?:insert|update|select|delete|replace|merge)\b/i;
const OWNS_ID = /sessions?(?:[_-]?(?:details?|info|data))?$/i;

/** Words that follow a secret's name in a message or a list, and are not its value. */
const ORDINARY_WORD = new RegExp(
  `^(?:${`null undefined true false none nil empty missing expired invalid valid required failed ok error unknown not no is
    must should cannot too was has the a an changed updated reset created deleted revoked refresh refreshed login logout
    email username user name id password token secret yes path`
    .split(/\s+/)
    .join('|')})[.!]?$`,
  'i',
);

export function contextOf(key: string): KeyContext | undefined {
  return BESIDE.test(key) ? 'beside' : BELOW.test(key) ? 'below' : undefined;
}

/** Whether a naming field's value is a secret's name, or a path that ends in one, as in JSON Patch. */
export function namesSecret(judge: JudgeKey, namingKey: string, name: unknown): boolean {
  if (typeof name !== 'string') return false;
  // The private parts of a JSON Web Key.
  if (namingKey === 'kty') return true;
  // The values beside a statement that has a secret's column.
  if (/^(?:sql|query|text)$/.test(namingKey)) return STATEMENT.test(name) && hasSecretWord(judge, name);
  if (name.length > 200) return false;
  // An event's `type` may be `password.reset`, and its `to` an address.
  if (/^type$/i.test(namingKey)) return /^(?:password|secret|token|SecureString)$/i.test(name);
  return (
    !/[=:]| .* .* /.test(name) &&
    isTelling(
      judge(
        name
          .split(/\/(?=.)/)
          .slice(-2)
          .join(' '),
      ),
    )
  );
}

/** `owner` is the class of the object that has the key, or the key that the object or its list stands under. */
export function isSecretKeyBelow(judge: JudgeKey, owner: string, key: string): boolean {
  if (!/^id$/i.test(key)) return (BELOW.test(key) && OWNS_NUMBER.test(owner)) || judge(owner) === 'if-code';
  return OWNS_ID.test(owner);
}

/** Whether an item of a list is the value of the item before it, as in raw headers or `emit('set', key, value)`. */
export function isSecretAfter(judge: JudgeKey, name: unknown, value: unknown): boolean {
  if (typeof name !== 'string' || name.length > 40 || /[ =:/]/.test(name)) return false;
  const verdict = judge(name);
  if (verdict === 'unless-number' || !isSecretValue(verdict, value)) return false;
  if (typeof value !== 'string' || name.startsWith('-')) return true;
  // Lists of topics, tags and field names have such words side by side.
  return !isOrdinaryWord(value) && !(/^auth(?:entication)?$/i.test(name) && /^[a-z][a-z-]{1,15}$/.test(value));
}

export function isOrdinaryWord(text: string): boolean {
  return ORDINARY_WORD.test(text);
}

/** Whether the `number` or `id` of an instance of that class is a secret. */
export function ownsSecrets(type: string): boolean {
  return OWNS_NUMBER.test(type) || OWNS_ID.test(type);
}

export function hasSecretWord(judge: JudgeKey, text: string): boolean {
  return (
    text
      .slice(0, 2000)
      .match(/[A-Za-z]\w{2,40}/g)
      ?.some((word) => judge(word) === 'secret') ?? false
  );
}
