import { createRequire } from 'node:module';
import { join } from 'node:path';
import { codeOf } from '../model/lens-error.ts';
import { DriverMissingError } from './database.ts';

/** A package of the user's project, which the lens does not depend on. */
export function loadDriver<Driver>(name: 'pg' | 'mysql2/promise', folders: readonly string[]): Driver {
  for (const folder of folders) {
    const require = createRequire(join(folder, 'package.json'));
    try {
      require.resolve(name);
    } catch (error) {
      if (codeOf(error) === 'MODULE_NOT_FOUND') continue;
      throw error;
    }
    return require(name);
  }
  const [driver] = name.split('/');
  throw new DriverMissingError(`${driver} is not installed in ${folders[0]}. Run "npm install ${driver}" there.`);
}
