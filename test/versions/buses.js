import { expect, it } from 'vitest';
import { shapeOf } from '../support/recording.js';
import { describeVersions, projectWith } from './installed.js';

const PLAIN = [
  'order.placed(early reserve(stock.reserved(index)) first)',
  'order.placed(reserve(stock.reserved(index)))',
  'order.failed(fails:error)',
  'user.left(any)',
].join(' ');
const NEST = 'order.placed(Mailer.send) user.left(Mailer.bounce:error)';

/** Whether a listener's error also fails its dispatch depends on the bus, and test/buses covers that. */
const listenersOf = (spans) =>
  shapeOf(spans.map((span) => (span.kind === 'dispatch' ? { ...span, status: 'ok' } : span)));

function itIsFoundByRun(copy, file, expected) {
  const ways = ['import', 'require'];
  it(`is found by \`event-lens run\`, through ${ways.join(' and ')}`, async () => {
    const runs = await Promise.all(ways.map((how) => projectWith(copy).underRun(file, { how })));
    expect(runs.map(listenersOf)).toEqual(ways.map(() => expected));
  });
}

export function describeBuses() {
  for (const name of ['eventemitter2', 'eventemitter3', 'mitt', 'emittery']) {
    describeVersions(name, (copy) => {
      it('has its listeners and their errors recorded, and keeps its own rules for once and off', async () => {
        for (const { spans, results } of await projectWith(copy).compare('bus.js')) {
          expect(listenersOf(spans)).toBe(PLAIN);
          expect(spans[0].payload).toEqual({ id: 1 });
          expect(spans.find((span) => span.name === 'fails').error.message).toBe('out of stock');
          expect(results).toContainEqual(['order.failed', 'threw', 'out of stock']);
        }
      });
      itIsFoundByRun(copy, 'bus.js', PLAIN);
    });
  }

  describeVersions('@nestjs/event-emitter', (copy) => {
    it('has each handler recorded by class and method, with its error', async () => {
      for (const { spans, results } of await projectWith(copy).compare('nest.js')) {
        expect(listenersOf(spans)).toBe(NEST);
        expect(spans.at(-1).error.message).toBe('no such address');
        expect(results[0]).toEqual(['sent 1']);
      }
    });
    itIsFoundByRun(copy, 'nest.js', NEST);
  });
}
