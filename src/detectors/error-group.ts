import { createHash } from 'node:crypto';
import { isLibraryFile, isNodeFile, isOwnFile, parseFrame, shortPath } from '../model/place.ts';
import type { SpanError } from '../model/span.ts';

export interface Fingerprint {
  id: string;
  pattern: string;
  frame: string | undefined;
}

/** What makes two errors the same: their type, their message without its variable parts, and the app's first frame. For one with no stack, `where` stands in for that. */
export function fingerprintOf(
  { name, message, stack = '' }: SpanError,
  root: string,
  service: string,
  where: string,
): Fingerprint {
  const pattern = patternOf(message);
  const frames = stack.split('\n').flatMap((text) => {
    const place = parseFrame(text);
    return place && !isNodeFile(place.file) && !isOwnFile(place.file) ? [{ ...place, text }] : [];
  });
  const first = frames.find(({ file }) => !isLibraryFile(file)) ?? frames[0];
  const file = first && shortPath(first.file, root);
  // A function's name outlives the edits that shift its lines. What V8 puts before it depends on the caller.
  const named = /^\s*at (?:async |new )?(?:[^ ]*\.)?([\w$]+)(?: \[as \w+\])? \(/.exec(first?.text ?? '')?.[1];
  // A timer lends its own name to a function that has none.
  const fn = named === '_onTimeout' || named === '_onImmediate' ? undefined : named;
  const id = createHash('sha256')
    .update(JSON.stringify([service, name, pattern, file, fn ?? first?.line ?? where]))
    .digest('hex')
    .slice(0, 10);
  return { id, pattern, frame: first ? `${fn ? `${fn} (` : ''}${file}:${first.line}${fn ? ')' : ''}` : where };
}

function patternOf(message: string): string {
  return (message.split('\n', 1)[0] ?? '')
    .slice(0, 300)
    .replace(/(?<!reading |setting |\w)(["'`])(?:(?!\1).){0,200}\1(?!\w)/g, '$1*$1')
    .replace(/\b[a-z]+:\/\/\S+|[\w.+-]+@[\w.-]+|(?<!\S)\.{0,2}\/\S+/gi, '*')
    .replace(/[A-Za-z\d_-]*\d[\w-]*(?:[.:]\d\w*)*/g, '*');
}
