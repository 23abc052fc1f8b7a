import fc from 'fast-check';
import { expect, it } from 'vitest';
import { addQueryTotals, addRepeat, emptyQueryTotals, runsReaching } from '../../src/model/query-totals.ts';
import { fingerprintOf, textFingerprint } from '../../src/watchers/sql-values.ts';

it('knows how many runs reached any number of repeats, however a run is split over rollups', () => {
  const runs = fc.array(fc.integer({ min: 1, max: 250 }), { maxLength: 8 });
  fc.assert(
    fc.property(runs, fc.integer({ min: 2, max: 100 }), fc.integer({ min: 1, max: 60 }), (counts, limit, perRollup) => {
      const rollups = [];
      let queries = 0;
      for (const count of counts) {
        for (let times = 2; times <= count; times++) {
          if (queries++ % perRollup === 0) rollups.push(emptyQueryTotals());
          addRepeat(rollups.at(-1), times, undefined);
        }
      }
      const all = rollups.reverse().reduce(addQueryTotals, emptyQueryTotals());
      expect(runsReaching(all, limit)).toBe(counts.filter((count) => count >= limit).length);
    }),
  );
});

const print = (values) => fingerprintOf(textFingerprint('db', 'SELECT ?'), values, false);

it('gives equal values one fingerprint, and different ones another', () => {
  const value = fc.oneof(
    fc.integer(),
    fc.string(),
    fc.boolean(),
    fc.constant(null),
    fc.array(fc.nat(9), { maxLength: 3 }),
  );
  fc.assert(
    fc.property(fc.array(value), fc.array(value), (one, other) => {
      expect(print(structuredClone(one))).toBe(print(one));
      expect(print(one) === print(other)).toBe(JSON.stringify(one) === JSON.stringify(other));
    }),
  );
  expect(new Set(Array.from({ length: 100_000 }, (_, id) => print([id]))).size).toBe(100_000);
});

it("has no fingerprint for values that only the app's code could give, or that are too long to read", () => {
  const trap = () => expect.unreachable();
  const getter = Object.defineProperty({}, 'id', { get: trap, enumerable: true });
  const loop = [];
  loop.push(loop);
  for (const value of [
    getter,
    new Proxy({}, { ownKeys: trap, getPrototypeOf: trap }),
    new Map(),
    'x'.repeat(3000),
    loop,
  ])
    expect(print([value])).toBeNaN();
});
