import { now } from '../model/clock.ts';

// V8 cannot give the first keys of an object without listing and sorting them all, which takes tens of ms for 100,000.
// So the first keys of a wide object are remembered, and it is listed again only once that is a small share of the time.

/** Up to here, listing the keys costs less than copying the first hundred values. */
const WIDE = 1000;
/** The time until an object is listed again, for each of its keys. Listing takes a small share of that. */
const REUSE_MS_PER_KEY = 0.02;

export interface Listing {
  /** The first keys that the object has. */
  names: string[];
  /** How many it has in all. */
  count: number;
  /** The listing is an earlier one, so keys may have been added since. */
  isOld: boolean;
}

let listings: WeakMap<object, Listing & { expiresAt: number }> | undefined;

/** The remembered listing of a wide object, unless it is due to be listed again. */
export function recentListing(object: object): Listing | undefined {
  const listing = listings?.get(object);
  if (!listing || now() > listing.expiresAt) return undefined;
  const names = listing.names.filter((name) => Object.hasOwn(object, name));
  return names.length * 2 < listing.names.length ? undefined : { names, count: listing.count, isOld: true };
}

/** `names` are its first keys. */
export function rememberListing(object: object, names: string[], count: number): void {
  if (count < WIDE) return;
  listings ??= new WeakMap();
  listings.set(object, { names, count, isOld: true, expiresAt: now() + count * REUSE_MS_PER_KEY });
}

/** The first keys of an object that is no Proxy. */
export function listKeys(object: object, limit: number): Listing {
  const recent = recentListing(object);
  if (recent) return recent;
  const all = Object.keys(object);
  const names = all.length > limit ? all.slice(0, limit) : all;
  rememberListing(object, names, all.length);
  return { names, count: all.length, isOld: false };
}
