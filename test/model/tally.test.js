import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Tally } from '../../src/model/tally.ts';

const stored = (tally) => Tally.fromJSON(JSON.parse(JSON.stringify(tally)));

it('never counts too much, and never too little by more than its slack, however it is merged and stored', () => {
  const round = fc.array(fc.oneof(fc.nat(3), fc.nat(5000)), { minLength: 300, maxLength: 900 });
  fc.assert(
    fc.property(fc.array(round, { minLength: 1, maxLength: 6 }), (rounds) => {
      const [exact, total] = [new Map(), rounds.flat().length];
      let all = new Tally();
      for (const names of rounds) {
        const one = new Tally();
        for (const name of names.map(String)) {
          one.add(name);
          exact.set(name, (exact.get(name) ?? 0) + 1);
        }
        all = stored(all.merge(one));
      }
      const counts = new Map(all.entries());
      const shortfalls = [...exact].map(([name, count]) => count - (counts.get(name) ?? 0));
      expect([
        counts.size <= 200,
        all.slack <= total / 200,
        Math.min(...shortfalls) >= 0,
        Math.max(...shortfalls) <= all.slack,
      ]).toEqual([true, true, true, true]);
    }),
    { numRuns: 30 },
  );
});
