import { type Batch, MEASURES } from '../model/batch.ts';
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
    const own = details.get(index) ?? {};
    own.attributes ??= {};
    own.attributes[MEASURE_NAMES[measure] as string] =
      measure === MEASURES.hit ? value === 1 : Math.round(value * 1000) / 1000;
    details.set(index, own);
  }
  return details;
}
