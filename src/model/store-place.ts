import { LensError } from './lens-error.ts';

/** In place of a store's path. */
export const MEMORY = 'memory';

/** What the option `store` can name. An agent and a Redis stream can only be sent to. */
export type PlaceKind = 'memory' | 'file' | 'postgres' | 'agent' | 'redis';

const SCHEMES = new Map<string, PlaceKind>([
  ['postgres', 'postgres'],
  ['postgresql', 'postgres'],
  ['http', 'agent'],
  ['https', 'agent'],
  ['redis', 'redis'],
  ['rediss', 'redis'],
]);

/** It throws for a URL of no use, and quotes only the scheme: the rest may hold a password. */
export function kindOfPlace(place: string, what = 'store'): PlaceKind {
  if (place === MEMORY) return 'memory';
  const scheme = /^([a-z][a-z\d+.-]+):\/\//i.exec(place)?.[1]?.toLowerCase();
  if (!scheme && /^(?:postgres(?:ql)?|https?|rediss?)(?::|\/\/)/i.test(place))
    throw new LensError(`${what} looks like a URL without "://" after its scheme`);
  if (!scheme) return 'file';
  const kind = SCHEMES.get(scheme);
  if (!kind)
    throw new LensError(
      `${what} is a ${scheme}:// URL; expected the path of a SQLite file, "memory", or a postgres://, http:// or redis:// URL`,
    );
  // With a socket, PostgreSQL has a user and no host.
  const text = place.replace('@/', '@localhost/');
  if (!URL.canParse(text))
    throw new LensError(`${what} is a ${scheme}:// URL that cannot be read; percent-encode any sign in its password`);
  const { username, password, search } = new URL(text);
  if (kind === 'agent' && username + password + search !== '')
    throw new LensError(`${what} is an agent's URL with a user, password or query; put its token in agentToken`);
  return kind;
}

/** Those that are reached over a network, and so through a spool. */
export function isRemote(place: string): boolean {
  return !['memory', 'file'].includes(kindOfPlace(place));
}
