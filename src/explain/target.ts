import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { withoutPassword } from '../model/connection-url.ts';
import { LensError } from '../model/lens-error.ts';
import type { Dialect } from '../model/statement.ts';

export interface Target {
  dialect: Dialect;
  /** A URL for the driver, or a SQLite file's path. It may hold a password. */
  address: string;
  shown: string;
}

const SERVERS = new Map<string, Dialect>([
  ['postgres', 'postgresql'],
  ['postgresql', 'postgresql'],
  ['mysql', 'mysql'],
  ['mysql2', 'mysql'],
  ['mariadb', 'mysql'],
]);

export function targetOf(url: string, folder: string): Target {
  const shown = withoutPassword(url);
  const wrong = (expected: string): LensError => new LensError(`The database is "${shown}"; expected ${expected}.`);
  const [, scheme = '', rest = url] = /^([a-z][a-z\d+.-]+):(.*)$/is.exec(url) ?? [];
  const dialect = SERVERS.get(scheme.toLowerCase());
  if (dialect) {
    // PostgreSQL allows a user with no host, which `URL` does not.
    const checked = url.replace(/@\/(?!.*@)/, '@host/');
    const parsed = rest.startsWith('//') && URL.canParse(checked) ? new URL(checked) : undefined;
    // The driver would take a part of such a password for the host or the database, and name it in its errors.
    if (!parsed || `${parsed.pathname}${parsed.hash}`.includes('@') || /^[^=]*@/.test(parsed.search))
      throw wrong(`${scheme}://USER:PASSWORD@HOST:PORT/NAME, with any / ? # or @ in the password percent-encoded`);
    return { dialect, address: url, shown };
  }
  const isFile = scheme === '' ? shown === url : /^(?:sqlite3?|file)$/i.test(scheme);
  const path = isFile && pathOf(scheme.toLowerCase(), rest);
  if (!path) throw wrong('a postgres:// or mysql:// URL, or the path of a SQLite file');
  if (path === ':memory:') throw wrong('a file: a database in memory can be read only by the app itself');
  return { dialect: 'sqlite', address: resolve(folder, path), shown: withoutPassword(resolve(folder, path)) };
}

function pathOf(scheme: string, rest: string): string | undefined {
  if (scheme === '') return rest;
  const [path = ''] = rest.split('?');
  try {
    if (scheme !== 'file') return path.replace(/^\/\//, '');
    return path.startsWith('//') ? fileURLToPath(`file:${path}`) : decodeURIComponent(path);
  } catch {
    return undefined;
  }
}
