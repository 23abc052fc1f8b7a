import fc from 'fast-check';
import { expect, it } from 'vitest';
import { DAY_MS } from '../../src/model/duration.ts';
import { addTotals, emptyTotals } from '../../src/model/rollup.ts';
import { rollup, sqliteStore, write } from '../support/store.js';

/** Eighths add up without rounding, in any order. A negative one failed. */
const run = fc.record({
  ms: fc.integer({ min: -80_000, max: 80_000 }).map((eighths) => eighths / 8),
  agoMs: fc.nat(40 * DAY_MS),
  write: fc.nat(4),
});
const NOW = 100 * DAY_MS;

it('has the totals of the whole after any split into minutes and writes, and after ageing', async () => {
  const store = sqliteStore();
  const property = fc.asyncProperty(fc.array(run, { minLength: 1, maxLength: 40 }), async (runs) => {
    await store.clear();
    for (let number = 0; number <= 4; number++) {
      const rollups = runs.flatMap((one) =>
        one.write === number ? rollup({ name: 'a' }, NOW - one.agoMs, [one.ms]) : [],
      );
      await write(store, { rollups });
      while (!(await store.prune({ nowMs: NOW, tracesBeforeMs: 0, rollupsBeforeMs: 0, maxBytes: 1e9 })).done);
    }
    const times = runs.map(({ agoMs }) => NOW - agoMs);
    const { failedId: _, ...whole } = rollup(
      {},
      0,
      runs.map(({ ms }) => ms),
    ).totals;
    for (const rollups of [await store.rollups(0, Number.MAX_SAFE_INTEGER), await store.lifetimeTotals()]) {
      const merged = rollups.reduce((sum, { totals }) => addTotals(sum, totals), emptyTotals());
      expect(merged).toMatchObject({ ...whole, firstMs: Math.min(...times), lastMs: Math.max(...times) });
    }
  });
  await fc.assert(property, { numRuns: 40 });
});
