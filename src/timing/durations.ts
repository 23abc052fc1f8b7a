import { isFromForEach, warnOfExtraArguments } from '../model/arguments.ts';
import { A_DURATION, formatDuration as formatShort, parseDuration, UNIT_MS } from '../model/duration.ts';
import { quote } from '../model/lens-error.ts';
import { warn } from './warn.ts';

export type DurationUnit = 'ns' | 'us' | 'µs' | 'ms' | 's' | 'sec' | 'm' | 'min' | 'h' | 'd' | 'w';

const UNITS = new Map([['ns', 1e-6], ...Object.entries(UNIT_MS)]);
const TENTHS_IN = [
  ['d', 864_000],
  ['h', 36_000],
  ['m', 600],
] as const;

/** A duration, in milliseconds or as text such as `1h 2m 3.4s`, as a number of `unit`. */
export function convertDuration(duration: number | string, unit: DurationUnit): number {
  // biome-ignore lint/complexity/noArguments: a rest parameter would show in the public type
  warnOfExtraArguments('convertDuration', arguments, 2, warn);
  return inUnit('convertDuration', millisecondsOf('convertDuration: duration', duration), unit);
}

/** Throws, with `call` in front, if it is no unit. */
export function inUnit(call: string, ms: number, unit: DurationUnit): number {
  const unitMs = UNITS.get(unit);
  if (!unitMs) throw new TypeError(`${call}: unit is ${quote(unit)}; expected one of ${[...UNITS.keys()].join(', ')}`);
  // Without the rounding, 1.1 ms would be 1100.0000000000002 µs.
  return Number((ms / unitMs).toPrecision(15));
}

/** A duration for people: `85ns`, `12.5ms`, `3.4s`, `1h 2m 3.4s`. */
export function formatDuration(duration: number | string): string {
  // biome-ignore lint/complexity/noArguments: a rest parameter would show in the public type
  const args = [...arguments];
  // `map` and `Array.from` pass an index.
  if (!isFromForEach(args) && typeof args[1] !== 'number') warnOfExtraArguments('formatDuration', args, 1, warn);
  const ms = millisecondsOf('formatDuration: duration', duration);
  if (ms > 0 && ms < 0.000_999_5) return `${Number(Math.max(0.01, ms * 1e6).toPrecision(3))}ns`;
  if (ms > 0 && ms < 0.1) return `${Number((ms * 1000).toPrecision(3))}µs`;
  if (ms < 59_950) return formatShort(ms);
  let tenths = Math.round(ms / 100);
  const parts = TENTHS_IN.flatMap(([unit, size]) => {
    const count = Math.floor(tenths / size);
    tenths %= size;
    return count > 0 ? `${count}${unit}` : [];
  });
  return [...parts, ...(tenths > 0 ? [`${tenths / 10}s`] : [])].join(' ');
}

export function readDuration(duration: unknown): number | undefined {
  if (typeof duration !== 'string' || duration.length > 100) return parseDuration(duration);
  const terms = duration.trim().split(/(?<=[a-z]) *(?=[\d.])/i);
  const sum = terms.reduce((ms, term) => {
    const isNanoseconds = term.endsWith('ns');
    const amount = parseDuration(isNanoseconds ? `${term.slice(0, -2)}ms` : term);
    // `1h 30` could mean anything.
    const isClear = terms.length === 1 || /[a-z]$/i.test(term);
    return amount === undefined || !isClear ? Number.NaN : ms + amount / (isNanoseconds ? 1e6 : 1);
  }, 0);
  return Number.isNaN(sum) ? undefined : sum;
}

/** Throws, with `what` in front, if it is no duration. */
export function millisecondsOf(what: string, duration: unknown): number {
  const ms = readDuration(duration);
  if (ms === undefined) throw new TypeError(`${what} is ${quote(duration)}; expected ${A_DURATION}`);
  return ms;
}
