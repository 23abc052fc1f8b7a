import type { SentSpan } from '../model/sent-span.ts';

/** A place of your own that spans go to. A module's default export makes one from its `options`. */
export interface Output {
  /** Gets spans as they end, one call at a time. If it throws or takes over 10 s, it is called with them again. */
  write(spans: SentSpan[]): unknown;
  close?(): unknown;
}
