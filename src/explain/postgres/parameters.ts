import type { Statement } from '../database.ts';
import { is, isName, leavesOf, type Token } from '../tokens.ts';

/** The `?` of a statement that stand for one parameter. */
export interface Parameter {
  tokens: Token[];
  /** Undefined where the server is to infer it. */
  type: string | undefined;
}

const BEFORE_VALUES = (
  'select where and or not on when then else case like ilike similar to between symmetric limit offset by first next ' +
  'escape zone from for in having returning distinct all any set placing both leading trailing variadic rows range'
).split(' ');
const AFTER_VALUES = 'as is end order group union except intersect asc desc join left inner at collate'.split(' ');

/** Tells parameters from jsonb's operators. The name of a type before a literal, which a parameter may not have, goes into `texts`. */
export function parametersOf({ tokens, blocks }: Statement, texts: Map<Token, string>): Parameter[] {
  const inClauses = (...names: string[]): Set<Token> =>
    new Set(blocks.flatMap(({ clauses }) => names.flatMap((name) => leavesOf(clauses.get(name) ?? []))));
  const [selected, repeating] = [inClauses('select'), inClauses('group', 'order')];
  const parameters: Parameter[] = [];
  const byContext = new Map<string, Parameter>();
  const operators = new Set<Token | undefined>();
  for (const [at, token] of tokens.entries()) {
    if (token.kind !== 'value' || texts.has(token)) continue;
    const [before, next] = [tokens[at - 1], tokens[at + 1]];
    const followsName = isName(before) && !is(before, ...BEFORE_VALUES);
    const followsValue = is(before, ')', ']', '@') || (is(before, '?') && !operators.has(before));
    const leadsValue = is(next, '?', '(') || (isName(next) && !is(next, ...BEFORE_VALUES, ...AFTER_VALUES));
    const isSigned = is(next, '|', '&') && next?.at === token.end && !is(tokens[at + 2], '|', '&');
    const isOperator = (followsName || followsValue) && (leadsValue || isSigned) && !is(before, 'interval');
    if (isOperator && !is(tokens[at - 4], 'on')) {
      operators.add(token);
      continue;
    }
    if (is(tokens[at - 2], 'extract') && is(next, 'from')) {
      texts.set(token, 'epoch');
      continue;
    }
    const isZoned = is(before, 'zone') && is(tokens[at - 3], 'with', 'without');
    const typeWords = tokens.slice(at - (isZoned ? 4 : followsName ? 1 : 0), at);
    for (const word of typeWords) texts.set(word, '');
    if (is(before, 'interval') && is(next, 'year', 'month', 'day', 'hour', 'minute', 'second'))
      texts.set(next as Token, '');
    // The server sees that GROUP BY repeats a selected expression only if both have the same parameter.
    const around = tokens.slice(Math.max(0, at - 2), at + (is(before, '(') ? 3 : 0));
    const context = around.map(({ key, name }) => name || key).join(' ');
    const same = repeating.has(token) ? byContext.get(context) : undefined;
    const parameter = same ?? { tokens: [], type: typeWords.map(({ key }) => key).join(' ') || undefined };
    parameter.tokens.push(token);
    if (!same) parameters.push(parameter);
    if (selected.has(token)) byContext.set(context, parameter);
  }
  return parameters;
}
