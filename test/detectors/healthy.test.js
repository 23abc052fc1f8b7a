import { EventEmitter } from 'node:events';
import { setImmediate as turn } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { isNearMiss } from '../../src/detectors/lost-event.ts';
import { COMMAND, project } from '../support/project.js';
import { watching } from '../support/services.js';

const anomaliesOf = (lens) => lens.spans().flatMap(({ anomalies }) => anomalies);

/** The events that `run` finds lost in one file. */
async function lostIn(file, source) {
  const app = project();
  const path = app.write(file, `const { EventEmitter } = require('node:events');\n${source}`);
  expect((await app.start([COMMAND, 'run', '--', process.execPath, path]).done).code).toBe(0);
  const traces = await app.json('traces --anomaly lost-event');
  const whole = await Promise.all(traces.map(({ traceId }) => app.json(`trace ${traceId}`)));
  return whole.map(({ spans }) => spans[0].name).sort();
}

describe('lost-event', () => {
  it('tells buses from things that emit about themselves', async () => {
    const source = `
      class Job extends EventEmitter {} class Db extends EventEmitter {} class ShopBus extends EventEmitter {}
      const kept = [];
      for (const [event, Hears, Emits] of [
        ['failed', Job, Job], ['reconnecting', Job, Db], ['retrying', EventEmitter, Db], ['stalled', Job, EventEmitter],
        ['invoice.due', EventEmitter, EventEmitter], ['order.placed', ShopBus, ShopBus],
      ]) {
        kept.push(new Hears().on(event, () => {}));
        new Emits().emit(event);
      }`;
    expect(await lostIn('app.cjs', source)).toEqual(['invoice.due', 'order.placed']);
  });

  it("does not take one test's bus for another's", async () => {
    const source = `const first = new EventEmitter().on('checkout', () => {}); new EventEmitter().emit('checkout');`;
    expect(await lostIn('cart.test.cjs', source)).toEqual([]);
  });

  it('is withdrawn once the late listener hears the event', () => {
    const { lens } = watching();
    const bus = lens.wrap(new EventEmitter());
    bus.emit('price');
    bus.on('price', () => {});
    expect(anomaliesOf(lens)).toMatchObject([{ cause: 'attached-later' }]);
    bus.emit('price');
    expect(anomaliesOf(lens)).toEqual([]);
  });

  it.each([
    ['logon', 'login', false],
    ['task:started', 'task:start', false],
    ['order.skipped', 'order.shipped', false],
    ['order.plased', 'order.placed', true],
    ['users.created', 'user.created', true],
  ])('takes %s for a slip of %s: %s', (emitted, heard, expected) =>
    expect(isNearMiss(emitted, heard, false)).toBe(expected),
  );
});

it("counts an EventTarget's leaked listeners exactly", async () => {
  const { lens } = watching();
  const target = lens.wrap(new EventTarget());
  EventEmitter.setMaxListeners(0, target);
  for (let n = 0; n < 30; n++) {
    await turn();
    target.addEventListener('change', () => n);
  }
  expect(anomaliesOf(lens)).toMatchObject([{ type: 'listener-leak', count: 30 }]);
});
