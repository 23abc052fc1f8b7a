import { types } from 'node:util';
import { snapshotError } from '../payload/error-snapshot.ts';
import { createWarner } from '../recorder/warnings.ts';
import { snapshotterFor } from './redaction.ts';

let warn: ReturnType<typeof createWarner> | undefined;

/** Calls a callback of the app's. If it throws or rejects, that is one warning on stderr, and no more. */
export function callBack<T>(what: string, callback: (value: T) => unknown, value: T): void {
  const report = (error: unknown): void => {
    const snapshotter = snapshotterFor();
    warn ??= createWarner(snapshotter.redactor, undefined);
    warn(`The ${what} failed: ${snapshotError(error, snapshotter).message}`);
  };
  try {
    const result = callback(value);
    if (types.isPromise(result)) result.catch(report);
  } catch (error) {
    report(error);
  }
}
