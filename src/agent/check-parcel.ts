import { isDeepStrictEqual } from 'node:util';
import * as z from 'zod';
import { type OpenParcel, PARCEL_FORMAT, unseal } from '../fleet/parcel.ts';
import { DAY_MS, MINUTE_MS } from '../model/duration.ts';
import { addTotals, emptyTotals } from '../model/rollup.ts';
import { packRows, unpackRows } from '../store/packed-rows.ts';
import { segmentsFrom } from '../store/segment-rows.ts';
import { COUNTERS } from '../store/store.ts';
import { NOTE_COLLECTIONS } from '../writer/notes.ts';
import { arrayOf, checked, parseJson, Refusal } from './refusal.ts';

const WHAT = 'a parcel';
/** It may have waited long in a spool. Each day makes a partition, so not just any is taken. */
const MAX_AGE_MS = 400 * DAY_MS;

const isTimely = (ms: number): boolean => ms > Date.now() - MAX_AGE_MS && ms < Date.now() + DAY_MS;
const time = z.number().refine(isTimely, "expected a time within the last 400 days; is the sender's clock right?");
const source = z.object({ service: z.string(), environment: z.string(), release: z.string() });
const head = z.object({
  format: z.literal(PARCEL_FORMAT),
  id: z.object({ sender: z.string().regex(/^[\w-]{1,80}$/), number: z.int().min(0) }),
  rows: z.object({ names: z.record(z.string(), z.string()), days: arrayOf(z.int()), spans: z.int() }),
  marks: arrayOf(z.object({ atMs: time, type: z.enum(['log', 'audit', 'error']), message: z.string(), source })),
  rollups: arrayOf(
    z.object({
      series: z.object({ kind: z.string(), name: z.string(), source }),
      startMs: z.int().and(time),
      widthMs: z.literal(MINUTE_MS),
      totals: z.object({ count: z.int().min(0), errors: z.int().min(0), sumMs: z.number(), maxMs: z.number() }),
    }),
  ),
  notes: arrayOf(
    z.object({
      collection: z.enum(NOTE_COLLECTIONS),
      key: arrayOf(z.union([z.string(), z.number()])),
      news: z.union([arrayOf(z.object({})), z.object({})]),
      expiresMs: z.number().optional(),
    }),
  ),
  incidents: arrayOf(z.object({ type: z.string(), subject: z.string(), message: z.string(), count: z.number() })),
  counters: z.object(Object.fromEntries(COUNTERS.map((name) => [name, z.int()]))),
  alertsFor: z.string().optional(),
});

/** A parcel from outside, once it is known to be one that a store can take. */
export function checkParcel(bytes: Buffer): OpenParcel {
  const first = parseJson(WHAT, bytes.toString('utf8', 0, bytes.indexOf('\n') + 1));
  const { format } = Object(first);
  // Not a 400, or the sender would give it up.
  if (typeof format === 'number' && format > PARCEL_FORMAT)
    throw new Refusal(
      415,
      `This parcel has the format ${format}, and this agent reads ${PARCEL_FORMAT}. Upgrade the agent.`,
    );
  checked(WHAT, head, first);
  try {
    const parcel = unseal(bytes);
    for (const { totals } of parcel.rollups) addTotals(emptyTotals(), totals);
    const rows = unpackRows(parcel.rows);
    const isSound = rows.every(
      ({ traceId, partId, startedUs, begun, spanCount }) =>
        /^[\da-f]{32} [\da-f]{10} \d+ \d{1,9} \d{1,9}$/.test(
          [traceId, partId, startedUs, begun, spanCount].join(' '),
        ) && isTimely(startedUs / 1000),
    );
    // Packing them again also checks the ids of the name sets, the days and the count.
    if (isSound && segmentsFrom(rows).damaged === 0 && isDeepStrictEqual(packRows(rows), parcel.rows)) return parcel;
  } catch {
    // It is refused below.
  }
  throw new Refusal(400, `This is not ${WHAT}. Its rows or rollups are damaged, or have a time that is far off.`);
}
