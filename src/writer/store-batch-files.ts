import type { Batch } from '../model/batch.ts';
import { now } from '../model/clock.ts';
import { messageOf } from '../model/lens-error.ts';
import { readRecords, type TestLensRules } from './batch-file.ts';
import { openTarget } from './open-target.ts';
import { Pipeline } from './pipeline.ts';
import type { WriterSettings } from './settings.ts';
import type { Target } from './target.ts';

const COMMIT_BYTES = 1024 * 1024;
const SETTLE_MS = 20_000;

/** Stores what test lenses have recorded, and returns the reasons why some of it could not be. It sends no alert. */
export async function storeBatchFiles(
  files: readonly string[],
  place: string,
  given: WriterSettings,
  warn: (message: string) => void,
): Promise<string[]> {
  const settings = { ...given, alerts: undefined, allowReplay: false };
  const failures = new Set<string>();
  const fail = (error: unknown): void =>
    void failures.add(`What a test lens recorded is not stored: ${messageOf(error)}`);
  // The timers of a spool's drain do not keep a process alive.
  const keepAlive = setInterval(() => {}, SETTLE_MS);
  try {
    const target = await openTarget(place, settings, { guard: (call) => call(), alert: async () => [], warn });
    for (const file of files) await storeFile(file, target, settings).catch(fail);
    const deadline = now() + SETTLE_MS;
    await target.tidy(() => now() > deadline);
    await target.settle(() => now() > deadline, true);
    await target.close();
  } catch (error) {
    fail(error);
  } finally {
    clearInterval(keepAlive);
  }
  return [...failures];
}

async function storeFile(file: string, target: Target, settings: WriterSettings): Promise<void> {
  const records = readRecords(file);
  // The clock stands still, so that the pipeline goes by the times in the batches.
  const pipeline = new Pipeline({ ...settings, ...(records.next().value as TestLensRules) }, () => 0);
  const commit = (): Promise<void> => target.commit({ ...pipeline.drain(true), incidents: [] });
  pipeline.shapes.load(await target.shapes(0).catch(() => []));
  let bytes = 0;
  try {
    for (const batch of records as Iterable<Batch>) {
      pipeline.accept(batch);
      bytes += batch.bytes;
      if (bytes < COMMIT_BYTES) continue;
      bytes = 0;
      await commit();
    }
  } finally {
    await commit();
  }
}
