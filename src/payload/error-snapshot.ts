import { types } from 'node:util';
import { parseFrame } from '../model/place.ts';
import { dataOf, errorHeading, readBuiltIn } from '../model/reflect.ts';
import type { SpanError } from '../model/span.ts';
import { messageWithoutValues } from './driver-errors.ts';
import { type Secrets, withoutSecrets } from './known-secrets.ts';
import { REDACTED } from './redacted.ts';
import { isSensitive } from './sensitive.ts';
import type { Snapshotter } from './snapshot.ts';
import { readStack } from './stack.ts';

const MAX_NAME = 200;
const MAX_MESSAGE = 2000;
const MAX_STACK = 6000;
/** One error, its causes and its members, together. */
const MAX_ERRORS = 8;
/** An app may throw one error object in any number of traces. */
const MAX_SECRETS_AROUND = 100;

/** For each error, the secrets of the trace that it was thrown in, which it may since have left. */
const secretsAround = new WeakMap<object, Secrets>();

/** A redacted copy of whatever was thrown, with its stack and causes. `secrets` are those of the current trace. */
export function snapshotError(thrown: unknown, snapshotter: Snapshotter, secrets?: Secrets): SpanError {
  const { redactor } = snapshotter;
  const seen = new Set<unknown>();
  const known = secretsOf(thrown, secrets);
  const clean = (message: string): string => redactor.text(withoutSecrets(message, known), MAX_MESSAGE);

  const copy = (value: unknown): SpanError => {
    seen.add(value);
    if (typeof value === 'string') return { name: 'string', message: clean(value) };
    if (value === undefined || value === null) return { name: String(value), message: String(value) };
    if (typeof value === 'object' && isSensitive(value)) return { name: 'Error', message: REDACTED };
    if (typeof value !== 'object' || !looksLikeError(value))
      return { name: typeof value, message: clean(snapshotter.toText(value)) };
    const { name, message } = errorHeading(value);
    const shown = messageWithoutValues(value, message);
    const error: SpanError = {
      name: redactor.text(withoutSecrets(name, known), MAX_NAME),
      message: clean(shown ?? message),
    };
    const stack = readStack(value, name, message);
    if (stack) {
      // A long message is cut inside the stack too, or it would crowd out the frames.
      const lines =
        shown === undefined
          ? stack.replace(message, () => error.message).split('\n')
          : [`${error.name}: ${error.message}`, ...stack.split('\n').filter(parseFrame)];
      // A password such as `test` may also be a part of a path.
      const cleanLines = known ? lines.map((line) => (parseFrame(line) ? line : withoutSecrets(line, known))) : lines;
      error.stack = redactor.text(cleanLines.join('\n'), MAX_STACK);
    }
    const code = dataOf(value, 'code');
    if (typeof code === 'string') error.code = redactor.text(withoutSecrets(code, known), MAX_NAME);
    if (typeof code === 'number') error.code = withoutSecrets(`${code}`, known) === `${code}` ? code : REDACTED;
    const cause = dataOf(value, 'cause');
    if (cause !== undefined && isNew(cause)) error.cause = copy(cause);
    const members = dataOf(value, 'errors');
    if (!types.isProxy(members) && Array.isArray(members)) {
      error.errors = [];
      for (let index = 0; index < Math.min(members.length, MAX_ERRORS); index++) {
        const member = dataOf(members, index);
        if (isNew(member)) error.errors.push(copy(member));
      }
    }
    return error;
  };
  const isNew = (value: unknown): boolean => seen.size < MAX_ERRORS && !seen.has(value);

  return copy(thrown);
}

/** Those of the trace, and of the traces that the error and its causes come from. */
function secretsOf(thrown: unknown, ofTrace: Secrets | undefined): Secrets | undefined {
  const all = new Set(ofTrace);
  let error = thrown;
  for (let level = 0; typeof error === 'object' && error !== null && level < MAX_ERRORS; level++) {
    for (const secret of secretsAround.get(error) ?? []) all.add(secret);
    error = dataOf(error, 'cause');
  }
  if (all.size === 0) return undefined;
  const secrets = [...all].slice(0, MAX_SECRETS_AROUND);
  if (typeof thrown === 'object' && thrown !== null) secretsAround.set(thrown, secrets);
  return secrets;
}

function looksLikeError(value: object): boolean {
  if (types.isProxy(value)) return false;
  const message = dataOf(value, 'message') ?? readBuiltIn(DOMException.prototype, 'message', value);
  return types.isNativeError(value) || typeof message === 'string';
}
