import type { Incident } from '../model/alert.ts';
import type { Note } from '../model/documents.ts';
import { LensError, messageOf } from '../model/lens-error.ts';
import type { Segment } from '../model/segment.ts';
import { decodeTotals } from '../store/encoding.ts';
import { type PackedRows, packRows } from '../store/packed-rows.ts';
import { rowsOf } from '../store/segment-rows.ts';
import { addCounters, emptyCounters, type ParcelId, type StoreWrite, UnfitError } from '../store/store.ts';

// A parcel is a commit on its way to a store: one line of JSON, and then the packed rows of its segments. Spools and
// agents of other versions read it, so it is a stored format: see docs/store.md.

export const PARCEL_FORMAT = 1;
export const PARCEL_TYPE = 'application/vnd.event-lens.parcel';
/** Well below what an agent takes. */
const MAX_BYTES = 4 * 1024 * 1024;

/** What a writer has to store, as plain data. */
export interface Commit extends Omit<StoreWrite, 'documents'> {
  notes: Note[];
  /** Whoever stores it sends the alerts. */
  incidents: Incident[];
  /** The name of the service, if it has alert channels. */
  alertsFor?: string | undefined;
}

export function emptyCommit(): Commit {
  return { segments: [], marks: [], rollups: [], notes: [], incidents: [], counters: emptyCounters() };
}

/** A commit that only counts that many spans as lost. */
export function lossOf(spans: number): Commit {
  return { ...emptyCommit(), counters: { ...emptyCounters(), writeFailed: spans } };
}

export interface OpenParcel extends Omit<Commit, 'segments'> {
  id: ParcelId;
  rows: PackedRows;
}

export interface SealedParcel {
  bytes: Buffer;
  spans: number;
}

/** A large commit makes several. `idOf` is given the index of each. */
export function seal(commit: Commit, idOf: (index: number) => ParcelId, first = 0): SealedParcel[] {
  const { segments, ...rest } = commit;
  const { lines, ...rows } = packRows(rowsOf(segments));
  const head = Buffer.from(`${JSON.stringify({ format: PARCEL_FORMAT, id: idOf(first), ...rest, rows })}\n`);
  const halves = head.length + lines.length > MAX_BYTES && halve(commit);
  if (!halves) return [{ bytes: Buffer.concat([head, lines]), spans: rows.spans }];
  const earlier = seal(halves[0], idOf, first);
  return [...earlier, ...seal(halves[1], idOf, first + earlier.length)];
}

/** The inverse of `seal`. It does not look into the rows. */
export function unseal(bytes: Buffer): OpenParcel {
  const end = bytes.indexOf('\n') + 1;
  try {
    const { format, ...parcel } = JSON.parse(bytes.toString('utf8', 0, end)) as OpenParcel & { format: number };
    if (format > PARCEL_FORMAT)
      throw new LensError(`A parcel is from a newer event-lens (format ${format}). Upgrade event-lens here.`);
    return {
      ...parcel,
      rows: { ...parcel.rows, lines: bytes.subarray(end) },
      rollups: parcel.rollups.map((rollup) => ({ ...rollup, totals: decodeTotals(rollup.totals) })),
      counters: addCounters(emptyCounters(), parcel.counters),
    };
  } catch (error) {
    throw error instanceof LensError ? error : new UnfitError(`A parcel cannot be read (${messageOf(error)}).`);
  }
}

const LISTS = ['segments', 'marks', 'rollups', 'notes', 'incidents'] as const;

function halve(commit: Commit): [Commit, Commit] | undefined {
  const [only, ...others] = commit.segments;
  const whole = only && others.length === 0 ? { ...commit, segments: halveSegment(only) } : commit;
  const items = LISTS.flatMap((list) => whole[list].map((item: unknown) => ({ list, item })));
  if (items.length < 2) return undefined;
  const halves: [Commit, Commit] = [
    { ...emptyCommit(), counters: commit.counters, alertsFor: commit.alertsFor },
    emptyCommit(),
  ];
  for (const [index, { list, item }] of items.entries())
    (halves[index < items.length / 2 ? 0 : 1][list] as unknown[]).push(item);
  return halves;
}

function halveSegment(segment: Segment): Segment[] {
  const { spans } = segment;
  const half = spans.length >> 1;
  if (half === 0) return [segment];
  return [
    { ...segment, spans: spans.slice(0, half) },
    { ...segment, spans: spans.slice(half), findings: undefined, unkept: undefined },
  ];
}
