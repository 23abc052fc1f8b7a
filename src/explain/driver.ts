import { loadPeer } from '../model/peer.ts';
import { DriverMissingError } from './database.ts';

export function loadDriver<Driver>(name: 'pg' | 'mysql2/promise', folders: readonly string[]): Driver {
  const loaded = loadPeer<Driver>(name, folders);
  if (loaded) return loaded;
  const [driver] = name.split('/');
  throw new DriverMissingError(`${driver} is not installed in ${folders[0]}. Run "npm install ${driver}" there.`);
}
