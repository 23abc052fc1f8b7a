import { scratchDatabase } from '../postgres.js';
import lens from './lens.js';

const database = scratchDatabase();
await database.create();

/** The lens with PostgreSQL as its store. */
export default function postgres() {
  const contender = lens({ store: database.url });
  return { ...contender, finish: () => contender.finish().finally(database.drop) };
}
