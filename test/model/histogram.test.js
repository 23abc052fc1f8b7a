import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Histogram } from '../../src/model/histogram.ts';

const durations = fc.array(fc.double({ min: 1e-4, max: 1e8, noNaN: true }), { minLength: 1, maxLength: 300 });

function histogramOf(values) {
  const histogram = new Histogram();
  for (const value of values) histogram.add(value);
  return histogram;
}

it('gives any percentile within 1% of the true value', () => {
  fc.assert(
    fc.property(durations, fc.integer({ min: 1, max: 100 }), (values, percent) => {
      const exact = values.toSorted((a, b) => a - b)[Math.ceil((percent * values.length) / 100) - 1];
      expect(Math.abs(histogramOf(values).percentile(percent) / exact - 1)).toBeLessThanOrEqual(0.01);
    }),
  );
});

it('merges, also after storage, into the histogram of the whole', () => {
  fc.assert(
    fc.property(durations, durations, (some, others) => {
      const merged = Histogram.fromJSON(histogramOf(some).toJSON());
      merged.merge(histogramOf(others));
      expect(merged.toJSON()).toEqual(histogramOf([...some, ...others]).toJSON());
    }),
  );
});
