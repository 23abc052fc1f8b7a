import type { Json } from './json.ts';

/** Something wrong with a span. `message` is the evidence as a sentence; the other fields depend on the type. */
export interface Anomaly {
  type: string;
  message: string;
  [evidence: string]: Json;
}
