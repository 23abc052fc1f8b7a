import { type Batch, INTS, MEASURES } from '../model/batch.ts';
import { mergeDetails, type SpanDetails } from '../model/span.ts';

const MEASURE_NAMES = Object.keys(MEASURES);

/** The details that a batch has for its records, by their index. */
export function detailsOf({ notes, measures }: Batch): Map<number, SpanDetails> | undefined {
  if (notes.length + measures.length === 0) return undefined;
  const details = new Map<number, SpanDetails>();
  for (const [index, json] of notes)
    details.set(index, mergeDetails(details.get(index), JSON.parse(json)) as SpanDetails);
  for (let at = 0; at < measures.length; at += 3) {
    const [index, measure, value] = [measures[at], measures[at + 1], measures[at + 2]] as [number, number, number];
    if (measure === MEASURES.fingerprint) continue;
    const own = details.get(index) ?? {};
    own.attributes ??= {};
    own.attributes[MEASURE_NAMES[measure] as string] =
      measure === MEASURES.hit ? value === 1 : Math.round(value * 1000) / 1000;
    details.set(index, own);
  }
  return details;
}

/** The fingerprints of its queries, by the index of their records; 0 or NaN where there is none. */
export function fingerprintsOf({ ints, measures }: Batch): Float64Array {
  const fingerprints = new Float64Array(measures.length > 0 ? ints.length / INTS : 0);
  for (let at = 0; at < measures.length; at += 3)
    if (measures[at + 1] === MEASURES.fingerprint) fingerprints[measures[at] as number] = measures[at + 2] as number;
  return fingerprints;
}
