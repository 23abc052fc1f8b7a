import { existsSync } from 'node:fs';
import JSON5 from 'json5';
import * as z from 'zod';
import { fieldPath } from '../model/json.ts';
import { LensError, messageOf } from '../model/lens-error.ts';
import type { Lock } from '../model/lock.ts';
import { readText } from './file.ts';

export const LOCK_FILE = 'event-lens.lock.json';
const MAX_MB = 20;
const AGAIN = 'Write it anew with "event-lens contract write".';

const run = z.strictObject({
  count: z.int().min(1).optional(),
  effects: z.record(z.string(), z.int().min(0)).optional(),
  emits: z.array(z.string()).optional(),
});
const runs = z.record(z.string(), run);
const lock = z.strictObject({
  eventLensContract: z.literal(1),
  events: z.record(
    z.string(),
    z.strictObject({ payload: z.record(z.string(), z.string()).optional(), listeners: runs }),
  ),
  entries: runs,
});

export function readLockFile(path: string, shownAs: string): Lock {
  if (!existsSync(path))
    throw new LensError(`There is no contract at ${shownAs}. Write one with "event-lens contract write".`);
  const text = readText(path, shownAs, MAX_MB, 'a contract');
  if (/^<{7} /m.test(text)) throw new LensError(`${shownAs} has a merge conflict in it. ${AGAIN}`);
  let parsed: Partial<Lock> | null;
  try {
    parsed = JSON5.parse(text);
  } catch (error) {
    throw new LensError(`${shownAs} is not valid JSON: ${messageOf(error).replace('JSON5: ', '')}. ${AGAIN}`);
  }
  if (Number(parsed?.eventLensContract) > 1)
    throw new LensError(`${shownAs} was written by a newer event-lens. Upgrade this one.`);
  const [issue] = lock.safeParse(parsed).error?.issues ?? [];
  if (issue)
    throw new LensError(
      `${shownAs} is not a contract: at ${issue.path.map(String).reduce(fieldPath, '') || 'its top'}, ${issue.message}. ${AGAIN}`,
    );
  const garbled = /"[^"]*\ufffd[^"]*"/.exec(text);
  if (garbled) throw new LensError(`${shownAs}: ${garbled[0].slice(0, 80)} is not UTF-8 text. ${AGAIN}`);
  // Not zod's copy, which has no room for an event called `__proto__`.
  return parsed as Lock;
}

/** Throws if writing there would destroy something else. */
export function requireReplaceable(path: string, shownAs: string): void {
  const text = existsSync(path) ? readText(path, shownAs, MAX_MB, 'a contract') : '';
  if (text.trim() !== '' && !text.includes('eventLensContract'))
    throw new LensError(`${shownAs} is not a contract, and is left as it is. Name another file.`);
}
