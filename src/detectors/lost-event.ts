import type { Anomaly } from '../model/anomaly.ts';
import type { Unheard } from '../model/clue.ts';
import { formatDuration } from '../model/duration.ts';
import { placed } from '../model/place.ts';

/** Words that events are named with, and that are one letter apart. */
const LOOK_ALIKES =
  /^(?:signin|signon|cloned|closed|scored|stored|shipped|skipped|pasted|posted|parsed|passed|paused|insert|invert)$/;

/** `lost-event`: a dispatch had no listener, and there is a likely cause. Without one it is only an orphan. */
export function lostEvent(event: string, { callSite, attached, others, elsewhere }: Unheard): Anomaly | undefined {
  const lost = (cause: string, reason: string, evidence: object): Anomaly => {
    const message = `${event}${callSite ? `, emitted at ${callSite},` : ''} had no listener. ${reason}`;
    return { type: 'lost-event', message, name: event, event, cause, callSite, ...evidence };
  };
  if (attached) {
    const { afterMs, listener, place } = attached;
    return lost('attached-later', `${placed(listener, place)} was attached ${formatDuration(afterMs)} later.`, {
      afterMs,
      listener,
      place,
    });
  }
  const meant = others.find((other) => isNearMiss(event, other.event, other.wasDispatched))?.event;
  if (meant !== undefined) return lost('near-miss', `Did you mean ${meant}, which has listeners?`, { meant });
  if (!elsewhere) return undefined;
  const { bus, listener, place } = elsewhere;
  return lost('other-bus', `${placed(listener, place)} is waiting for it on another bus${bus ? `, ${bus}` : ''}.`, {
    bus,
    listener,
    place,
  });
}

/** Names that differ in case or separators alone, or by one slip in a word that is long enough to be no other word. */
export function isNearMiss(emitted: string, heard: string, isInUse: boolean): boolean {
  const wordsOf = (name: string): string[] =>
    name
      .replace(/(?<=\p{Ll})(?=\p{Lu})/gu, ' ')
      .toLowerCase()
      .match(/[\p{L}\p{M}]+|\p{N}+/gu) ?? [];
  const [ours, theirs] = [wordsOf(emitted), wordsOf(heard)];
  const numbersOf = (words: string[]): string => words.filter((word) => /\p{N}/u.test(word)).join();
  if (emitted === heard || ours.length === 0 || heard.includes('*') || numbersOf(ours) !== numbersOf(theirs))
    return false;
  if (ours.join('') === theirs.join('')) return true;
  const differing = ours.flatMap((word, index) =>
    word === theirs[index] ? [] : [[word, theirs[index] ?? ''] as const],
  );
  const [only] = differing;
  return ours.length === theirs.length && only !== undefined && differing.length === 1 && isSlip(...only, isInUse);
}

/** `a` is the word that was emitted, and `b` the one that has listeners. */
function isSlip(a: string, b: string, isInUse: boolean): boolean {
  const [short, long] = a.length <= b.length ? [a, b] : [b, a];
  // `update` and `updated` are often both meant, if both are dispatched.
  // And `started` is news that nobody need hear, beside a command `start` that may not have come yet.
  const ending = long.startsWith(short) ? long.slice(short.length) : '';
  if (/^(?:s|d|ed)$/.test(ending)) return short.length >= 4 && !isInUse && (ending === 's' || a === short);
  let at = 0;
  while (short[at] === long[at]) at++;
  if (long.length > short.length)
    return long.length >= 5 && at > 0 && at < short.length && long.slice(at + 1) === short.slice(at);
  if (a[at] === b[at + 1] && a[at + 1] === b[at] && a.slice(at + 2) === b.slice(at + 2)) return a.length >= 4;
  if (LOOK_ALIKES.test(a) && LOOK_ALIKES.test(b)) return false;
  return a.length >= 6 && at > 0 && a.slice(at + 1) === b.slice(at + 1) && (!isInUse || a.length >= 8);
}
