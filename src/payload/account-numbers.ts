import { REDACTED } from './redacted.ts';

// Card numbers, IBANs and US social security numbers, which are told from ids by their issuer and check digits.

/** What the key or the words before a long number say it is. */
export type NumberRole = 'card' | 'id' | undefined;

/** Each issuer's first digits, with the length that nearly all of its cards have. */
const USUAL_CARD =
  /^(?:(?:4\d{3}|5[1-5]\d\d|222[1-9]|22[3-9]\d|2[3-6]\d\d|27[01]\d|2720|220[0-4]|6011|64[4-9]\d|6[25]\d\d|352[89]|35[3-8]\d)\d{12}|3[47]\d{13}|3(?:0[0-5]|[68]\d)\d{11})$/;
/** Barcodes and snowflake ids have the rarer lengths too, so these count only where something says "card". */
const ANY_CARD = /^[2-68]\d{11,18}$/;
const CARD_WORDS = /^(?:(?:credit|debit)?cards?|cardnum\w*|cc|ccn|ccnum\w*|pans?|visa|mastercard|amex)$/;
const ID_WORDS =
  /^(?:ids?|uid|ref|reference|orders?|invoices?|tracking|shipment|serial|sku|ean|gtin|upc|isbn|barcode|imei|iccid|seq|sequence|offset|cursor|nonce|seed|hash|checksum|timestamp|ts|time|at|ns|us|nanos|micros|amount|total|balance|bytes|size|count|users?|transactions?|txn|ticket)$/;

/** Digits in one run, or in the groups in which they are printed on a card. They are no part of a word or a fraction. */
const LONG_NUMBER =
  /(?<![A-Za-z\d]|\d[.-])(?:\d{12,19}|\d{4}([ .-])(?:\d{4}\1\d{4}\1\d{4}(?:\1\d{3})?|\d{6}\1\d{4,5}))(?![A-Za-z\d]|\.\d|-[\da-f]{4})/g;
const IBAN = /\b[A-Z]{2}\d\d(?:[A-Z\d]{11,30}|(?: [A-Z\d]{4}){2,7}(?: [A-Z\d]{1,3})?)\b/g;
const IBAN_LENGTHS = new Map(
  Object.entries({
    15: 'NO',
    16: 'BE',
    18: 'DK FI FO GL NL',
    19: 'MK SI',
    20: 'AT BA EE KZ LT LU XK',
    21: 'CH HR LI LV',
    22: 'BG BH CR DE GB GE IE ME RS',
    23: 'AE GI IL',
    24: 'AD CZ ES MD PK RO SA SE SK TN',
    25: 'PT',
    26: 'IS TR',
    27: 'FR GR IT MC SM',
    28: 'AL AZ CY HU LB PL',
    29: 'BR EG QA UA',
    30: 'JO KW MU',
    31: 'MT',
  }).flatMap(([length, countries]) => countries.split(' ').map((country) => [country, Number(length)] as const)),
);
const SSN = /(?<![\w-])(?!000|666|9)\d{3}-(?!00)\d\d-(?!0000)\d{4}(?![\w-])/g;

/** Any text with one of these numbers has this. */
export const ACCOUNT_NUMBER_HINT = /\d{4}(?:\d{3}|[ .-]\d{4})|\d-\d\d-\d{4}|[A-Z]{2}\d\d ?[A-Z\d]{4}/;

/** `words` are in lower case. */
export function numberRoleOf(words: readonly string[]): NumberRole {
  if (words.some((word) => CARD_WORDS.test(word))) return 'card';
  const named = words.findLast((word) => !/^(?:number|num|no|nr|code)s?$/.test(word));
  return ID_WORDS.test(named ?? '') ? 'id' : undefined;
}

export function isCardNumber(digits: string, role: NumberRole): boolean {
  return role !== 'id' && (role === 'card' ? ANY_CARD : USUAL_CARD).test(digits) && passesLuhn(digits);
}

/** `role` is what the key of the whole text says. Inside a longer text, the words before a number say it. */
export function withoutAccountNumbers(text: string, role?: NumberRole): string {
  const hideCard = (number: string, separator: string | undefined, at: number): string => {
    const said = (number === text ? undefined : roleBefore(text, at)) ?? role;
    const digits = number.replace(/\D/g, '');
    // An id is not printed in the groups of a card.
    const applied = separator && said === 'id' ? undefined : said;
    const isCard = isCardNumber(digits, separator === ' ' && digits.length === 19 ? 'card' : applied);
    // Three digits after a card's sixteen are its security code.
    return isCard || (separator && isCardNumber(digits.slice(0, 16), applied)) ? REDACTED : number;
  };
  return text
    .replace(IBAN, hideIban)
    .replace(LONG_NUMBER, hideCard)
    .replace(SSN, (number, at: number) => ((roleBefore(text, at) ?? role) === 'id' ? number : REDACTED));
}

function roleBefore(text: string, at: number): NumberRole {
  const words = text.slice(Math.max(0, at - 30), at).match(/[A-Z]+(?![a-z])|[A-Z]?[a-z]+/g) ?? [];
  return numberRoleOf(words.slice(-3).map((word) => word.toLowerCase()));
}

function passesLuhn(digits: string): boolean {
  let sum = 0;
  for (let index = 0; index < digits.length; index++) {
    const digit = Number(digits[digits.length - 1 - index]) * (index % 2 === 1 ? 2 : 1);
    sum += digit > 9 ? digit - 9 : digit;
  }
  return sum % 10 === 0;
}

/** The match may have taken in a short word after the number, which stays. */
function hideIban(match: string): string {
  const length = IBAN_LENGTHS.get(match.slice(0, 2)) ?? 0;
  const end = match.includes(' ') ? length + Math.floor((length - 1) / 4) : length;
  const iban = match.slice(0, end).replaceAll(' ', '');
  if (length === 0 || iban.length !== length || (match[end] ?? ' ') !== ' ') return match;
  const rest = [...iban.slice(4), ...iban.slice(0, 4)].reduce(
    (sum, character) => Number(`${sum}${Number.parseInt(character, 36)}`) % 97,
    0,
  );
  return rest === 1 ? REDACTED + match.slice(end) : match;
}
