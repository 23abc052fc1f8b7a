import fc from 'fast-check';
import { expect, it } from 'vitest';
import { decodeSpans, encodeSpans } from '../../src/store/encoding.ts';
import { record } from '../support/store.js';

const ms = fc.oneof(fc.nat(1000), fc.nat(2 ** 31 + 5), fc.integer({ min: -1e6, max: 1e14 })).map((ns) => ns / 1e6);
const fields = fc.record({
  offsetMs: ms,
  durationMs: fc.option(ms),
  blockingMs: ms,
  payload: fc.option(
    fc
      .oneof(fc.json(), fc.constant(JSON.stringify('é'.repeat(50_000))))
      .map((text) => JSON.stringify(JSON.parse(text))),
    { nil: undefined },
  ),
  details: fc.option(fc.record({ tags: fc.constant({ a: '😀\0' }) }), { nil: undefined }),
});

it('reads back any spans as they were, to the nanosecond', () => {
  const property = fc.property(fc.array(fields), (all) => {
    const spans = all.map((one, seq) => record(seq, one));
    const { body, labels } = encodeSpans(spans);
    expect(decodeSpans(body, labels)).toEqual(spans);
  });
  fc.assert(property);
});
