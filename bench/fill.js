import { EventEmitter } from 'node:events';
import { createLens } from 'event-lens';
import { orderCascade, SPANS_PER_CASCADE } from './cascade.js';

// Records order cascades into a store until it has that many spans, with some failures and one trace of 10,000 spans.

const [store, spans] = process.argv.slice(2);
const lens = createLens({ store, maxStoreMb: 4096, sla: { chargeCard: '10s' } });
const bus = lens.wrap(new EventEmitter());
const { run } = orderCascade({ bus });
bus.on('order.refused', function refund() {
  throw new Error('refused');
});
for (let index = 1; index * SPANS_PER_CASCADE <= Number(spans); index++) {
  run(index);
  try {
    if (index % 1000 === 0) bus.emit('order.refused');
  } catch {}
  if (index % 20_000 === 0) await lens.flush();
}
lens.trace('long', () => Array.from({ length: 9999 }, (_, index) => lens.step(`step ${index % 2500}`, () => {})), {
  correlationId: 'long',
});
lens.trace('short', () => run(0), { correlationId: 'short' });
// The newest traces are ordinary ones.
for (let index = 0; index < 200; index++) run(index);
await lens.close();
