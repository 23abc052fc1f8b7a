import { type Command, InvalidArgumentError, Option } from 'commander';
import { ANOMALY_TYPES } from '../model/anomaly.ts';
import { DAY_MS, parseDuration } from '../model/duration.ts';
import { LensError } from '../model/lens-error.ts';
import { nearest } from '../model/nearest.ts';
import type { ReleaseChoice } from '../reports/releases.ts';
import type { TraceFilter } from '../reports/search.ts';
import type { Scope } from '../reports/totals.ts';

// The flags that several commands share, and the readers of their values.

export const jsonFlag = (): Option => new Option('--json', 'print JSON');

export const rowLimitFlag = (): Option =>
  new Option('--limit <n>', 'rows in each table; JSON has them all').argParser(wholeNumber).default(25);

export function oneOf<Choice extends string>(choices: readonly Choice[]): (text: string) => Choice {
  return (text) => {
    const choice = choices.find((one) => one === text);
    if (choice !== undefined) return choice;
    const meant = nearest(text, choices);
    throw new InvalidArgumentError(`${meant ? `Did you mean ${meant}? ` : ''}Expected one of ${choices.join(', ')}.`);
  };
}

export function wholeNumber(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError('Expected a whole number above 0.');
  return Number(text);
}

export function amount(text: string): number {
  if (!/^(?:\d{1,9}(?:\.\d+)?|\.\d+)$/.test(text)) throw new InvalidArgumentError('Expected a number, 0 or more.');
  return Number(text);
}

/** A bare number would mean milliseconds, which nobody who types `--period 24` intends. */
function spanOfTime(text: string): number | undefined {
  return /[a-z]$/i.test(text) ? parseDuration(text) : undefined;
}

export function period(text: string): number {
  const ms = spanOfTime(['hour', 'day', 'week'].includes(text) ? `1${text[0]}` : text);
  if (!ms) throw new InvalidArgumentError('Expected a length of time with its unit, such as 30m, 24h or 7d.');
  return ms;
}

function moment(text: string): number {
  const agoMs = spanOfTime(text);
  if (agoMs !== undefined) return Date.now() - agoMs;
  const [, day, time = '00:00'] = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d.*))?$/.exec(text) ?? [];
  const ms = day && new Date(day).toJSON()?.startsWith(day) ? Date.parse(`${day}T${time}`) : Number.NaN;
  if (Number.isNaN(ms))
    throw new InvalidArgumentError('Expected a time ago such as 15m or 2d, or a time such as 2026-03-01T14:00.');
  return ms;
}

/** Splits `NAME=VALUE` at its first `=`. */
function tag(text: string, earlier: [string, string][] = []): [string, string][] {
  const at = text.indexOf('=');
  if (at < 1) throw new InvalidArgumentError('Expected NAME=VALUE.');
  return [...earlier, [text.slice(0, at), text.slice(at + 1)]];
}

export function addFilters(command: Command): Command {
  return command
    .option('--event <pattern>', 'traces that dispatch this event; * matches anything')
    .option('--listener <pattern>', 'traces that run this listener')
    .option('--payload <text>', 'traces with this text in a payload, in any case')
    .option('--tag <name=value>', 'traces with this tag; may be repeated', tag)
    .option('--entity <Type:id>', 'traces about this entity')
    .option('--anomaly <type>', 'traces with this anomaly', oneOf(ANOMALY_TYPES))
    .option('--errors', 'traces with an error')
    .option('--since <time>', 'traces from this time on: 15m, 2d, 2026-03-01T14:00', moment)
    .option('--until <time>', 'traces up to this time', moment)
    .option('--service <name>', 'traces that this service took part in');
}

export function filterOf(command: Command): TraceFilter {
  const { event, listener, payload, tag: tags, entity, anomaly, errors, since, until, service } = command.opts();
  return { event, listener, payload, tags, entity, anomaly, errors, sinceMs: since, untilMs: until, service };
}

/** For reports over rollups. */
export function addScope(command: Command, defaultMs = DAY_MS, shownAs = '24h'): Command {
  return command
    .addOption(
      new Option('--period <time>', 'how far back to look: 30m, 24h, 7d, or hour, day, week')
        .argParser(period)
        .default(defaultMs, shownAs),
    )
    .option('--service <name>', 'this service only')
    .addOption(jsonFlag());
}

export function scopeOf(command: Command): Scope {
  const { period: periodMs, service } = command.opts();
  return { nowMs: Date.now(), periodMs, service };
}

export function addReleases(command: Command): Command {
  return command
    .option('--baseline <release>', 'compare with this release, not with an earlier time')
    .option('--release <release>', 'the release to hold against the baseline (default: the one that ran last)');
}

export function releasesOf(command: Command): ReleaseChoice {
  const { baseline, release: candidate } = command.opts();
  if (candidate !== undefined && baseline === undefined)
    throw new LensError('--release needs --baseline, the release to compare it with.');
  return { baseline, candidate };
}
