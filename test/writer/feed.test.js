import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Feed } from '../../src/writer/feed.ts';
import { record, segment } from '../support/store.js';

const whole = (number) => segment(number);
const running = (number) =>
  segment(number, { spans: [record(0), record(1, { status: 'unfinished', durationMs: null })] });
const revised = (number) => segment(number, { spans: [record(1, { revision: true })] });
const late = (number) => segment(number, { spans: [record(2, { late: true })] });

it('only counts the spans of a finished trace while the outputs are full', () => {
  expect(new Feed().take([whole(1), whole(2)], 0, false, true)).toMatchObject({ spans: [], unmade: 4 });
});

it('still makes them for a subscriber', () => {
  const feed = new Feed();
  feed.subscribe(1, {});
  expect(feed.take([whole(1)], 0, false, true)).toMatchObject({ unmade: 0, deliveries: { length: 2 } });
});

it('sends or counts each span once, whenever the outputs are full', () => {
  const stories = fc.array(fc.tuple(fc.constantFrom(whole, running), fc.shuffledSubarray([revised, late])), {
    minLength: 1,
  });
  fc.assert(
    fc.property(stories, fc.infiniteStream(fc.boolean()), (traces, fullness) => {
      const feed = new Feed();
      const turns = [0, 1, 2].map((turn) => traces.flatMap((story, at) => story.flat()[turn]?.(at + 1) ?? []));
      const fed = turns.map((segments, turn) => feed.take(segments, 0, turn === 2, fullness.next().value));
      const total = fed.reduce((sum, { spans, unmade }) => sum + spans.length + unmade, 0);
      expect(total).toBe(2 * traces.length + traces.flat(2).filter((step) => step === late).length);
    }),
  );
});
