import type { Dialect } from '../model/statement.ts';
import { is, nest, tokenise } from './tokens.ts';

const PLANNED = ['select', 'with', 'insert', 'replace', 'update', 'delete', 'merge', 'values', 'table'];
const TRANSACTION = ['begin', 'start', 'commit', 'end', 'rollback', 'abort', 'savepoint', 'release'];
const DEFINITION = ['create', 'alter', 'drop', 'truncate', 'rename'];

/** Why a recorded statement must not be sent to a database, if that is so. */
export function refusalOf(statement: string, dialect: Dialect): string | undefined {
  const tokens = tokenise(statement, dialect);
  const verb = tokens.find((token) => token.key !== '(');
  if (is(verb, ...DEFINITION)) return 'it changes the schema, and has no plan';
  if (tokens.some((token) => token.key === ';')) return 'it is several statements. Run them one by one';
  if (is(verb, ...TRANSACTION)) return 'it steers a transaction, and has no plan';
  if (!is(verb, ...PLANNED)) return 'only SELECT, INSERT, UPDATE, DELETE and MERGE have a plan';
  if (tokens.some((token) => token.key === '…')) return 'it is too long, and only its start was recorded';
  const outer = nest(tokens);
  const lacksTable = outer.some(
    (token, at) =>
      is(token, 'from', 'join', 'update', 'into') && is(outer[at + 1], '?') && !is(outer[at - 1], 'distinct', 'key'),
  );
  if (lacksTable) return "its table's name was a parameter, and was not recorded";
  // With one of these, the database could see the end of the statement elsewhere than the tokens have it.
  const opensText = tokens.some(({ key, at }) => /^['"`$]$/.test(key) || statement.startsWith('/*', at));
  return opensText ? 'a quote or comment in it was not recorded whole' : undefined;
}
