import { EventEmitter } from 'node:events';
import { setTimeout as wait } from 'node:timers/promises';
import Database from 'better-sqlite3';
import { createLens } from 'event-lens';
import { orderPayload } from './cascade.js';

// Mixed traffic until it is told to stop. It counts the spans that it causes.

const lens = createLens(JSON.parse(process.argv[2]));
const bus = lens.wrap(new EventEmitter());
const lookUp = new Database(':memory:').prepare('SELECT ?');
let [spans, isOver] = [0, false];
const emit = (on, ...args) => {
  spans++;
  on.emit(...args);
};

bus.on('order.placed', async function reserve({ orderId }) {
  spans += 2;
  await wait(orderId % 40);
  lookUp.get(orderId);
  emit(bus, 'stock.reserved', { orderId });
});
bus.on('stock.reserved', function index({ orderId }) {
  spans++;
  if (orderId % 10 === 0) lens.log('info', `indexed ${orderId}`);
  if (orderId % 500 === 0) lens.error(new Error(`order ${orderId} is odd`));
  lens.metrics.count('indexed');
});

/** A name and a bus that never come again. */
function reply(id) {
  const own = lens.wrap(new EventEmitter());
  own.once(`reply:${id}`, function answered() {
    spans++;
  });
  emit(own, `reply:${id}`, { id });
}

process.on('message', (message) => {
  isOver = message === 'stop';
  if (!isOver) process.send({ rss: process.memoryUsage.rss() });
});
for (let id = 0; !isOver; await wait(10)) {
  for (let count = 0; count < 20; count++) emit(bus, 'order.placed', orderPayload(++id));
  reply(id);
}
await lens.settled();
await lens.close();
process.send({ spans }, () => process.disconnect());
