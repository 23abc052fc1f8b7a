import type { Answer, Asked, SiteSettings } from './exchange.ts';

// What a server and the processes that make its pages say to each other.

/** `pull` and `cancel` are about the live feed that answered the request with that id. */
export type Request =
  /** `shared` is for `writer/halt.ts`, where the subprocess is a thread. */
  | { type: 'open'; settings: SiteSettings; shared: Int32Array | undefined }
  | { type: 'ask'; id: number; asked: Asked }
  | { type: 'pull' | 'cancel'; id: number }
  | { type: 'close' };

/** An answer without a body is a live feed; and a reply to `pull` without one is its end. */
export interface Reply extends Partial<Omit<Answer, 'body'>> {
  id: number;
  body?: Uint8Array | string | undefined;
}
