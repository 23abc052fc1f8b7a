import { CAPTURE_TAG } from '../model/capture.ts';
import { parseDuration } from '../model/duration.ts';
import { LensError } from '../model/lens-error.ts';
import { nearest } from '../model/nearest.ts';

// Readers of what people type to choose a report, in a flag or a URL. Each throws what it expected.

export function oneOf<Choice extends string>(choices: readonly Choice[]): (text: string) => Choice {
  return (text) => {
    const choice = choices.find((one) => one === text);
    if (choice !== undefined) return choice;
    const meant = nearest(text, choices);
    throw new LensError(`${meant ? `Did you mean ${meant}? ` : ''}Expected one of ${choices.join(', ')}.`);
  };
}

export function wholeNumber(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new LensError('Expected a whole number above 0.');
  return Number(text);
}

export function amount(text: string): number {
  if (!/^(?:\d{1,9}(?:\.\d+)?|\.\d+)$/.test(text)) throw new LensError('Expected a number, 0 or more.');
  return Number(text);
}

/** A bare number would mean milliseconds, which nobody who types `--period 24` intends. */
function spanOfTime(text: string): number | undefined {
  if (/^[\d.]+ ?M$/.test(text))
    throw new LensError('M could mean minutes or months. Write minutes as 30m, and a month as 30d.');
  return /[a-z]$/i.test(text) ? parseDuration(text) : undefined;
}

export function period(text: string): number {
  const ms = spanOfTime(['hour', 'day', 'week'].includes(text) ? `1${text[0]}` : text);
  if (!ms) throw new LensError('Expected a length of time with its unit, such as 30m, 24h or 7d.');
  return ms;
}

export function moment(text: string): number {
  const agoMs = spanOfTime(text);
  if (agoMs !== undefined) return Date.now() - agoMs;
  const [, day, time = '00:00'] = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d.*))?$/.exec(text) ?? [];
  const ms = day && new Date(day).toJSON()?.startsWith(day) ? Date.parse(`${day}T${withIsoOffset(time)}`) : Number.NaN;
  if (Number.isNaN(ms))
    throw new LensError('Expected a time ago such as 15m or 2d, or a time such as 2026-03-01T14:00.');
  return ms;
}

/** PostgreSQL prints an offset as `+00`, Git as ` +0100`, and `date` as ` UTC`. */
function withIsoOffset(time: string): string {
  return time
    .replace(/ ?(?:UTC|GMT)$/i, 'Z')
    .replace(/ ?([+-]\d\d):?(\d\d)?$/, (_, hours, minutes = '00') => `${hours}:${minutes}`);
}

/** The two ends of a search, which could match nothing the wrong way round. */
export function between(
  sinceMs: number | undefined,
  untilMs: number | undefined,
): { sinceMs: number | undefined; untilMs: number | undefined } {
  if (sinceMs !== undefined && untilMs !== undefined && sinceMs > untilMs)
    throw new LensError('The time in since is after until. Expected the earlier one first, as in since 2h, until 1h.');
  return { sinceMs, untilMs };
}

/** Splits `NAME=VALUE` at its first `=`. A word by itself is the tag of a capture. */
export function tag(text: string, earlier: [string, string][] = []): [string, string][] {
  const at = text.indexOf('=');
  if (at < 1 && !CAPTURE_NAME.test(text)) throw new LensError('Expected NAME=VALUE, or the tag of a capture.');
  return [...earlier, at < 1 ? [CAPTURE_TAG, text] : [text.slice(0, at), text.slice(at + 1)]];
}

/** It becomes part of a file's name. */
const CAPTURE_NAME = /^[\p{L}\d][\p{L}\w.-]{0,63}$/u;

export function captureTag(text: string): string {
  const name = text.replace(`${CAPTURE_TAG}=`, '');
  if (CAPTURE_NAME.test(name)) return name;
  throw new LensError('Expected the tag of a capture: up to 64 letters, digits, dots, hyphens and underscores.');
}

export function duration(text: string): number {
  const ms = parseDuration(text);
  if (ms === undefined) throw new LensError('Expected milliseconds, or a duration such as 1.5s.');
  return ms;
}

export function repeatCount(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text) || text === '1') throw new LensError('Expected a whole number, 2 or more.');
  return Number(text);
}
