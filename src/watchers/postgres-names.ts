import { dataOf } from '../model/reflect.ts';

/** A pg client or pool, with the places where pg keeps the text of each statement that the server has prepared. */
interface Owner {
  connection?: { parsedStatements?: Record<string, unknown> };
  _clients?: Owner[];
}

/** Past this many names on one client or pool, only pg's own record is used. */
const MAX_NAMES = 1000;

/** The text that was first given under each name, by client or pool. pg has no record of it until the server answers. */
const firstTexts = new WeakMap<object, Map<string, string>>();

/**
 * Returns the statement that `query({ name })` runs, when the config has a name and no text. When it has both, this
 * remembers the text and returns nothing.
 */
export function statementByName(owner: object, config: object): string | undefined {
  const name = dataOf(config, 'name');
  if (typeof name !== 'string' || name === '') return undefined;
  const text = dataOf(config, 'text');
  if (!isText(text)) return preparedText(owner, name) ?? firstTexts.get(owner)?.get(name) ?? `EXECUTE ${quoted(name)}`;
  const texts = firstTexts.get(owner) ?? new Map<string, string>();
  if (!texts.has(name) && texts.size < MAX_NAMES) firstTexts.set(owner, texts.set(name, text));
  return undefined;
}

/** pg's record is preferred: if the server refused the first text, the name may since have been given to another. */
function preparedText(owner: Owner, name: string): string | undefined {
  return (owner._clients ?? [owner]).map(({ connection }) => connection?.parsedStatements?.[name]).find(isText);
}

function isText(text: unknown): text is string {
  return typeof text === 'string' && text !== '';
}

function quoted(name: string): string {
  return /^[a-z_]\w*$/i.test(name) ? name : `"${name.replaceAll('"', '""')}"`;
}
