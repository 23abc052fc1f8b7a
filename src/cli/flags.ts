import { type Command, InvalidArgumentError, Option } from 'commander';
import { ANOMALY_TYPES } from '../model/anomaly.ts';
import { DAY_MS } from '../model/duration.ts';
import { LensError } from '../model/lens-error.ts';
import { between, captureTag, moment, oneOf, period, tag, wholeNumber } from '../reports/choices.ts';
import type { ReleaseChoice } from '../reports/releases.ts';
import type { TraceFilter } from '../reports/search.ts';
import type { Scope } from '../reports/totals.ts';

// The flags that several commands share, and the readers of their values.

export const jsonFlag = (): Option => new Option('--json', 'print JSON');

export const rowLimitFlag = (): Option =>
  new Option('--limit <n>', 'rows in each table; JSON has them all').argParser(flag(wholeNumber)).default(25);

/** One of `reports/choices`, as commander wants it. */
export function flag<Args extends unknown[], Value>(read: (...args: Args) => Value): (...args: Args) => Value {
  return (...args) => {
    try {
      return read(...args);
    } catch (error) {
      throw error instanceof LensError ? new InvalidArgumentError(error.message) : error;
    }
  };
}

export function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

export function addFilters(command: Command): Command {
  return command
    .option('--event <pattern>', 'traces that dispatch this event; * matches anything')
    .option('--listener <pattern>', 'traces that run this listener')
    .option('--payload <text>', 'traces with this text in a payload, in any case')
    .option('--tag <name=value>', 'traces with this tag, or of the capture with this name; may be repeated', flag(tag))
    .option('--entity <Type:id>', 'traces about this entity')
    .option('--anomaly <type>', 'traces with this anomaly', flag(oneOf(ANOMALY_TYPES)))
    .option('--errors', 'traces with an error')
    .option('--since <time>', 'traces from this time on: 15m, 2d, 2026-03-01T14:00', flag(moment))
    .option('--until <time>', 'traces up to this time', flag(moment))
    .option('--service <name>', 'traces that this service took part in');
}

export function filterOf(command: Command): TraceFilter {
  const { event, listener, payload, tag: tags, entity, anomaly, errors, since, until, service } = command.opts();
  return { event, listener, payload, tags, entity, anomaly, errors, ...between(since, until), service };
}

/** For reports over the rollups of spans. */
export function addScope(command: Command): Command {
  return addPeriod(command).option('--tag <name>', 'the traces of this capture only', flag(captureTag));
}

export function addPeriod(command: Command, defaultMs = DAY_MS, shownAs = '24h'): Command {
  return command
    .addOption(
      new Option('--period <time>', 'how far back to look: 30m, 24h, 7d, or hour, day, week')
        .argParser(flag(period))
        .default(defaultMs, shownAs),
    )
    .option('--service <name>', 'this service only')
    .addOption(jsonFlag());
}

export function scopeOf(command: Command): Scope {
  const { period: periodMs, service, tag: capture } = command.opts();
  return { nowMs: Date.now(), periodMs, service, capture };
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

export function port(text: string): number {
  if (!/^\d{1,5}$/.test(text) || Number(text) > 65_535)
    throw new InvalidArgumentError('Expected a port from 0 to 65535.');
  return Number(text);
}
