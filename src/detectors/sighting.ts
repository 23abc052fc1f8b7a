import type { Label } from '../model/span.ts';

/** A dispatch, as the detectors that count them see it. */
export interface Sighting {
  event: string;
  seq: number;
  offsetMs: number;
  /** The span that it began under; undefined on a root. */
  parent: Label | undefined;
  parentSeq: number;
  /** The nearest late span at or above it; 0 if there is none. */
  lateSeq: number;
}
