import { Cron } from 'croner';

/** The least and the greatest value of each field, from seconds to the day of the week. */
const BOUNDS = [
  [0, 59],
  [0, 59],
  [0, 23],
  [1, 31],
  [1, 12],
  [0, 6],
] as const;
const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const DAYS = 'sunday monday tuesday wednesday thursday friday saturday'.split(' ');

/**
 * The first time after `afterMs` that a cron expression names; undefined if there is none. With both a day of the month
 * and a day of the week, crontab runs on either, and node-cron only where both match. Throws if it cannot be read.
 */
export function nextCronTime(
  cron: string,
  timezone: string | undefined,
  afterMs: number,
  days: 'either' | 'both',
): number | undefined {
  const options = { timezone, sloppyRanges: true, domAndDow: days === 'both' };
  return new Cron(normalise(cron), options).nextRun(new Date(afterMs))?.getTime();
}

/** Rewrites what node-cron takes and croner does not: whole names, ranges that wrap around, and steps wider than a field. */
function normalise(cron: string): string {
  const fields = cron.trim().split(/\s+/);
  if (fields.length !== 5 && fields.length !== 6) return cron;
  const skipped = BOUNDS.length - fields.length;
  return fields
    .map((field, at) =>
      field
        .split(',')
        .map((part) => normalisePart(part, at + skipped))
        .join(),
    )
    .join(' ');
}

function normalisePart(given: string, field: number): string {
  const [least, most] = BOUNDS[field] as readonly [number, number];
  const names = field === 4 ? MONTHS : field === 5 ? DAYS : [];
  const part = given.replace(/[a-z]{3,}/gi, (word) => {
    const index = names.findIndex((name) => name.startsWith(word.toLowerCase()));
    return index < 0 ? word : `${index + least}`;
  });
  const [, from, to, every = '1'] = /^(?:\*|(\d+)-(\d+))(?:\/(\d+))?$/.exec(part) ?? [];
  const [first, last, step, size] = [Number(from ?? least), Number(to ?? most), Number(every), most - least + 1];
  if (step === 0 || first > most + 1 || (first <= last && step < size)) return part;
  const length = first <= last ? last - first : last - first + size;
  return Array.from(
    { length: Math.floor(length / step) + 1 },
    (_, index) => least + ((first - least + index * step) % size),
  ).join();
}
