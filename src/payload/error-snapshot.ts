import { types } from 'node:util';
import { parseFrame } from '../model/place.ts';
import { dataOf, errorHeading, readBuiltIn } from '../model/reflect.ts';
import type { SpanError } from '../model/span.ts';
import { messageWithoutValues } from './driver-errors.ts';
import { REDACTED } from './redactor.ts';
import { isSensitive } from './sensitive.ts';
import type { Snapshotter } from './snapshot.ts';
import { readStack } from './stack.ts';

const MAX_NAME = 200;
const MAX_MESSAGE = 2000;
const MAX_STACK = 6000;
/** One error, its causes and its members, together. */
const MAX_ERRORS = 8;

/** A redacted copy of whatever was thrown, with its stack and causes. */
export function snapshotError(thrown: unknown, snapshotter: Snapshotter): SpanError {
  const { redactor } = snapshotter;
  const seen = new Set<unknown>();

  const copy = (value: unknown): SpanError => {
    seen.add(value);
    if (typeof value === 'string') return { name: 'string', message: redactor.text(value, MAX_MESSAGE) };
    if (value === undefined || value === null) return { name: String(value), message: String(value) };
    if (typeof value === 'object' && isSensitive(value)) return { name: 'Error', message: REDACTED };
    if (typeof value !== 'object' || !looksLikeError(value)) {
      return { name: typeof value, message: redactor.text(snapshotter.toText(value), MAX_MESSAGE) };
    }
    const { name, message } = errorHeading(value);
    const shown = messageWithoutValues(value, message);
    const error: SpanError = {
      name: redactor.text(name, MAX_NAME),
      message: redactor.text(shown ?? message, MAX_MESSAGE),
    };
    const stack = readStack(value, name, message);
    // A long message is cut inside the stack too, or it would crowd out the frames.
    if (stack && shown === undefined)
      error.stack = redactor.text(message ? stack.replace(message, () => error.message) : stack, MAX_STACK);
    else if (stack)
      error.stack = redactor.text(
        [`${error.name}: ${error.message}`, ...stack.split('\n').filter(parseFrame)].join('\n'),
        MAX_STACK,
      );
    const code = dataOf(value, 'code');
    if (typeof code === 'string') error.code = redactor.text(code, MAX_NAME);
    if (typeof code === 'number') error.code = code;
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

function looksLikeError(value: object): boolean {
  if (types.isProxy(value)) return false;
  const message = dataOf(value, 'message') ?? readBuiltIn(DOMException.prototype, 'message', value);
  return types.isNativeError(value) || typeof message === 'string';
}
