import type { Hono } from 'hono';
import type { Store } from '../store/store.ts';
import type { Asked, SiteSettings } from './exchange.ts';
import type { Parameters } from './parameters.ts';

/** One request, as a route sees it. */
export interface Visit extends Asked {
  /** Relative to the dashboard's root, without the query. */
  path: string;
  parameters: Parameters;
  wantsJson: boolean;
  settings: SiteSettings;
  /** An empty one until an app has made it. */
  store: Store;
  /** The store as it is by then, for a request that lasts. */
  currentStore(): Promise<Store>;
  /** The cursor for now; 0 if there is no trace. */
  head: number;
  /** Spans that were lost before they could be counted. */
  dropped: number;
  isClosed(): boolean;
}

export type Routes = Hono<{ Bindings: Visit }>;
