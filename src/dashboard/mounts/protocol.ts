import type { Answer, Asked, SiteSettings } from '../exchange.ts';

// What the app's thread and the dashboard's say to each other.

export interface ThreadData {
  settings: SiteSettings;
  /** For `writer/halt.ts`. */
  shared: Int32Array;
}

/** `pull` and `cancel` are about the live feed that answered the request with that id. */
export type Request =
  { type: 'ask'; id: number; asked: Asked } | { type: 'pull' | 'cancel'; id: number } | { type: 'close' };

/** An answer without a body is a live feed; and a reply to `pull` without one is its end. */
export interface Reply extends Partial<Omit<Answer, 'body'>> {
  id: number;
  body?: Uint8Array | string | undefined;
}
