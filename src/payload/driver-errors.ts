import { dataOf } from '../model/reflect.ts';
import { REDACTED } from './redacted.ts';

// Drivers quote values in their errors, as in `Duplicate entry 'ann@example.com'`, and ORMs add the bindings.

const MAX_MESSAGE = 4000;
/** An opening quote, unless the word before it says that a name follows. */
const VALUE_QUOTE =
  /(?<!\b(?:relation|column|constraint|table|key|type|function|schema|index|database|role|command) |\w)["']/i;
const AFTER_VALUE = /["']( for (?:key|column) [\w.`']{1,200}(?: at row \d+)?| at line \d+)$/;
const ADDRESS = /[\w.+-]{1,64}@[\w-]{1,63}\.[\w.-]{1,190}/g;
/** Where wrappers keep the driver's error: the standard, Sequelize and TypeORM. */
const LINKS = ['cause', 'original', 'driverError'];

/** Each driver's error, with its message as the driver gave it. */
const messages = new WeakMap<object, string>();

/** From now on, wherever this error or one around it is recorded, the values in its message are left out. */
export function noteDriverError(error: unknown): void {
  if (typeof error !== 'object' || error === null || messages.has(error)) return;
  const message = dataOf(error, 'message');
  if (typeof message === 'string') messages.set(error, message);
}

/** The message to record for a driver's error or its wrapper; undefined for any other error. */
export function messageWithoutValues(error: object, message: string): string | undefined {
  // Knex puts the statement, with its values filled in, in front of the driver's message.
  const own = messages.get(error);
  if (own !== undefined) return withoutValues(own);
  if (isFromServer(error)) return withoutValues(message);
  const isWrapper = LINKS.map((link) => dataOf(error, link) as object).some(
    (one) => messages.has(one) || isFromServer(one),
  );
  return isWrapper
    ? withoutValues(message.slice(0, MAX_MESSAGE).replace(/(\b(?:params|parameters|bindings): ).*/is, `$1${REDACTED}`))
    : undefined;
}

/** An error of PostgreSQL or MySQL that no watcher saw, known by the fields of the server's answer. */
function isFromServer(error: unknown): boolean {
  if (typeof error !== 'object' || error === null) return false;
  return ['routine', 'sqlState'].some((field) => typeof dataOf(error, field) === 'string');
}

/** Servers do not escape the quotes inside a value, so all from the first quote on goes, but for a known ending. */
function withoutValues(full: string): string {
  const message = full.slice(0, MAX_MESSAGE);
  const at = message.search(VALUE_QUOTE);
  const ending = AFTER_VALUE.exec(message.slice(-300))?.[1] ?? '';
  return (at < 0 ? message : message.slice(0, at) + REDACTED + ending).replace(ADDRESS, REDACTED);
}
