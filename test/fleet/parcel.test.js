import fc from 'fast-check';
import { expect, it } from 'vitest';
import { emptyCommit, seal, unseal } from '../../src/fleet/parcel.ts';
import { unpackRows } from '../../src/store/packed-rows.ts';
import { signFor } from '../../src/store/receipts.ts';
import { segmentsFrom } from '../../src/store/segment-rows.ts';
import { record, segment } from '../support/store.js';

it('splits a large commit, and one large trace, into parcels that an agent takes, with nothing lost or doubled', () => {
  const spans = Array.from({ length: 1500 }, (_, seq) => record(seq, { payload: JSON.stringify('x'.repeat(9000)) }));
  const marks = Array.from({ length: 600 }, (_, atMs) => ({ atMs, message: 'y'.repeat(9000) }));
  const commit = {
    ...emptyCommit(),
    segments: [segment(1, { spans }), segment(2)],
    marks,
    counters: { bufferFull: 4 },
  };
  const sealed = seal(commit, (index) => ({ sender: 'a', number: index + 1 }));
  const parcels = sealed.map(({ bytes }) => unseal(bytes));
  expect(Math.max(...sealed.map(({ bytes }) => bytes.length))).toBeLessThan(5e6);
  expect(parcels.map(({ id }) => id.number)).toEqual(parcels.map((_, index) => index + 1));
  const segments = parcels.flatMap(({ rows }) => segmentsFrom(unpackRows(rows)).segments);
  expect(segments.flatMap((one) => one.spans.map(({ seq }) => seq))).toEqual([...spans.keys(), 0, 1]);
  expect(parcels.flatMap((parcel) => parcel.marks.map(({ atMs }) => atMs))).toEqual([...marks.keys()]);
  expect(parcels.reduce((sum, { counters }) => sum + counters.bufferFull, 0)).toBe(4);
});

it('signs for each number once in any order, in as few runs as there can be', () => {
  const property = fc.property(
    fc.array(fc.integer({ min: 1, max: 20 }), { minLength: 1, maxLength: 60 }),
    (numbers) => {
      const receipts = new Map();
      const fresh = signFor(
        numbers.map((number) => ({ id: { sender: 'a', number } })),
        receipts,
      );
      const distinct = [...new Set(numbers)];
      expect(fresh.map(({ id }) => id.number)).toEqual(distinct);
      expect(receipts.get('a').runs).toHaveLength(distinct.filter((number) => !distinct.includes(number - 1)).length);
    },
  );
  fc.assert(property, { seed: 1 });
});
