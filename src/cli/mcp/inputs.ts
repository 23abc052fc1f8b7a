import * as z from 'zod';
import { LensError } from '../../model/lens-error.ts';
import { captureTag, moment, period } from '../../reports/choices.ts';
import type { ReleaseChoice } from '../../reports/releases.ts';
import type { Scope } from '../../reports/totals.ts';
import { ID_HELP } from '../find-by-id.ts';

// The arguments that several tools share, as `flags.ts` has them for commands.

const MAX_LIMIT = 200;
const words = z.string().max(1000);

/** Text, read by one of `reports/choices`. */
export function readBy<Value>(read: (text: string) => Value) {
  return words.transform((text, context) => {
    try {
      return read(text);
    } catch (error) {
      if (!(error instanceof LensError)) throw error;
      context.addIssue(error.message);
      return z.NEVER;
    }
  });
}

export const text = (description: string) => words.optional().describe(description);
export const traceId = (lead: string) => words.describe(`${lead}: ${ID_HELP}.`);
export const limit = (usual: number) => z.int().min(1).max(MAX_LIMIT).default(usual).describe('How many to list.');
export const service = text('This service only.');
export const since = readBy(moment).optional().describe('From this time on: 15m, 2d, or 2026-03-01T14:00Z.');
export const until = readBy(moment).optional().describe('Up to this time.');

export function scope(usual = '24h') {
  return { period: readBy(period).prefault(usual).describe('How far back to look: 30m, 24h, 7d.'), service };
}

export const tag = readBy(captureTag).optional().describe('The traces of the capture with this tag only.');

export function scopeOf(input: { period: number; service?: string | undefined; tag?: string | undefined }): Scope {
  return { nowMs: Date.now(), periodMs: input.period, service: input.service, capture: input.tag };
}

export const releases = {
  baseline: text('Compares with this release, not with an earlier time.'),
  release: text('The release to hold against the baseline. By default the one that ran last.'),
};

export function releasesOf({
  baseline,
  release,
}: {
  baseline?: string | undefined;
  release?: string | undefined;
}): ReleaseChoice {
  if (release !== undefined && baseline === undefined)
    throw new LensError('release needs baseline, the release to compare it with.');
  return { baseline, candidate: release };
}
