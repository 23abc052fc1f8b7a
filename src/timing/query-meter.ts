import type { Lap } from '../model/span.ts';
import { currentScene, type QueryCount, type Scene } from '../recorder/scene.ts';

/** The queries between one checkpoint and the next. */
export class QueryMeter {
  /** Those of the listener or request that it was made in. */
  private readonly own = currentScene()?.queries();
  private last = noted(this.own);

  /** Null, and never another run's count, if the two checkpoints were not in sight of the same run. */
  lap(scene: Scene | undefined): Pick<Lap, 'queries' | 'queryMs'> {
    const { last } = this;
    const next = noted(this.own?.isRunning() ? this.own : scene?.queries());
    this.last = next;
    if (!last || next?.of !== last.of) return { queries: null, queryMs: null };
    const queries = next.count - last.count;
    // A watcher of the app's own may record queries too.
    const isSeen = queries > 0 || (last.isWatched && next.isWatched);
    return isSeen ? { queries, queryMs: next.ms - last.ms } : { queries: null, queryMs: null };
  }
}

function noted(of: QueryCount | undefined) {
  return of && { of, count: of.count, ms: of.ms, isWatched: of.isWatched() };
}
