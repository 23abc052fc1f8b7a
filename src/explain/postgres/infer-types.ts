import { codeOf, messageOf } from '../../model/lens-error.ts';
import { rewrite, type Token } from '../tokens.ts';
import type { Parameter } from './parameters.ts';

/** Prepares a statement and forgets it again. Returns the server's error, with its place in `sql` if it has one. */
export type Attempt = (sql: string) => Promise<{ error: unknown; at: number | undefined } | undefined>;

interface Failure {
  error: unknown;
  /** In the recorded statement. */
  at: number | undefined;
}

const UNDETERMINED = '42P18';
/** An operator or function that is ambiguous or missing, types that do not match, and a cast that does not exist. */
const TYPE_ERRORS = [UNDETERMINED, '42725', '42883', '42804', '42809', '42846', '42P08'];
const GUESSES = ['integer', 'text', 'interval', 'timestamptz', 'boolean', 'jsonb', 'uuid', 'text[]'];
const NEAREST = 4;
const OPERATOR_WIDTH = 4;
const MAX_ATTEMPTS = 200;

/**
 * The statement with numbered parameters. A literal had a type of its own, which its `?` has lost. Where the server
 * cannot infer one, types are tried on the parameters next to its complaint until it is content.
 */
export async function withInferredTypes(
  statement: string,
  texts: ReadonlyMap<Token, string>,
  parameters: Parameter[],
  attempt: Attempt,
): Promise<string> {
  let attempts = 0;
  const written = (): ReturnType<typeof rewrite> => {
    const numbered = parameters.flatMap(({ tokens, type }, index) =>
      tokens.map((token) => [token, type ? `($${index + 1}::${type})` : `$${index + 1}`] as const),
    );
    return rewrite(statement, new Map([...texts, ...numbered]));
  };

  async function check(): Promise<Failure | undefined> {
    attempts++;
    const { text, places } = written();
    const failure = await attempt(text);
    const at = failure?.at;
    if (!failure || at === undefined) return failure;
    const [token, place] = [...places].find(([, place]) => place >= at) ?? [{ at: statement.length }, text.length];
    return { error: failure.error, at: token.at - (place - at) };
  }

  async function mend({ error, at }: Failure): Promise<boolean> {
    const named = codeOf(error) === UNDETERMINED && parameters[Number(/\$(\d+)/.exec(messageOf(error))?.[1]) - 1];
    if (named && !named.type) {
      named.type = 'text';
      return true;
    }
    const distance = ({ tokens }: Parameter): number => Math.abs((tokens[0]?.at ?? 0) - (at ?? 0));
    const near = parameters.filter(({ type }) => !type).sort((a, b) => distance(a) - distance(b));
    const groups = near.slice(0, NEAREST).map((one) => [one]);
    if (near.length > 1) groups.push(near.slice(0, 2));
    let doubtful: { group: Parameter[]; type: string } | undefined;
    for (const group of at === undefined ? near.map((one) => [one]) : groups) {
      for (const type of GUESSES) {
        if (attempts >= MAX_ATTEMPTS) return false;
        for (const one of group) one.type = type;
        const next = await check();
        if (!next || (codeOf(next.error) === UNDETERMINED && codeOf(error) !== UNDETERMINED)) return true;
        if (isElsewhere(next, at, group)) {
          if (Number(next.at) > Number(at)) return true;
          // Either the guess broke something earlier, or the server has gone on from FROM to the select list.
          doubtful ??= { group, type };
        }
        for (const one of group) one.type = undefined;
      }
    }
    for (const one of doubtful?.group ?? []) one.type = doubtful?.type;
    return doubtful !== undefined;
  }

  const first = await check();
  for (let failure = first; failure; failure = await check()) {
    if (!TYPE_ERRORS.includes(codeOf(failure.error))) throw failure.error;
    if (!(await mend(failure))) throw first?.error;
  }
  return written().text;
}

/** A wrong guess draws a complaint at the same place, or at the operator next to the parameter. */
function isElsewhere({ at }: Failure, before: number | undefined, guessed: Parameter[]): boolean {
  if (at === undefined || at === before) return false;
  return guessed.every(({ tokens }) => tokens.every((token) => Math.abs(token.at - at) > OPERATOR_WIDTH));
}
