import { writeSync } from 'node:fs';
import { isAboutArgument } from '../model/arguments.ts';
import { LensError } from '../model/lens-error.ts';
import { printable } from '../model/printable.ts';
import type { Redactor } from '../payload/redactor.ts';

const MAX_WARNINGS = 20;
/** Warnings about arguments are counted apart, so that they cannot crowd out a failure of the store. */
const MAX_ARGUMENT_WARNINGS = 100;
const MAX_LENGTH = 1000;

/** Makes the function through which the lens reports its own trouble: each message once, and never by throwing. */
export function createWarner(
  redactor: Redactor,
  onError: ((error: Error) => void) | undefined,
): (message: string, cause?: unknown) => void {
  const [failures, ignored] = [new Set<string>(), new Set<string>()];
  return (message, cause) => {
    // Messages that differ only after the colon have one cause.
    const [kind = ''] = message.split(': ');
    const [seen, max] = isAboutArgument(kind) ? [ignored, MAX_ARGUMENT_WARNINGS] : [failures, MAX_WARNINGS];
    if (seen.has(kind) || seen.size >= max) return;
    seen.add(kind);
    try {
      const text = redactor.text(message, MAX_LENGTH);
      // Not `console` or `process.stderr`, which the app may have replaced, and which may not finish at exit.
      if (!onError) writeSync(2, `event-lens: ${printable(text)}\n`);
      else Promise.resolve(onError(new LensError(text, { cause }))).catch(() => {});
    } catch {
      // There is nowhere left to say so.
    }
  };
}
