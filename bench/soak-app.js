import { EventEmitter } from 'node:events';
import { cpSync, rmSync, writeSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as wait } from 'node:timers/promises';
import Database from 'better-sqlite3';
import { createLens } from 'event-lens';
import { orderPayload } from './cascade.js';

// Mixed traffic until a signal ends it. It then prints how many spans it has caused.

const { storeFile, ...given } = JSON.parse(process.argv[2]);
const options = { ...given, closeOnSignal: true, onError: ({ message }) => process.send({ warning: message }) };
const lens = createLens(options);
const bus = lens.wrap(new EventEmitter());
const lookUp = new Database(':memory:').prepare('SELECT ?');
const wide = Object.fromEntries(Array.from({ length: 100_000 }, (_, index) => [`key${index}`, index]));
let spans = 0;
const emit = (on, ...args) => {
  spans++;
  on.emit(...args);
};

bus.on('order.placed', async function reserve({ orderId }) {
  spans++;
  await wait(orderId % 40);
  spans++;
  lookUp.get(orderId);
  emit(bus, 'stock.reserved', { orderId });
});
bus.on('stock.reserved', function index({ orderId }) {
  spans++;
  if (orderId % 10 === 0) lens.log('info', `indexed ${orderId}`);
  if (orderId % 500 === 0) lens.error(new Error(`order ${orderId} is odd`));
  lens.metrics.count('indexed');
});

bus.on('doc.saved', async function hang() {
  spans++;
  await new Promise(() => {});
});

/** A name and a bus that never come again. */
function reply(id) {
  const own = lens.wrap(new EventEmitter());
  own.once(`reply:${id}`, function answered() {
    spans++;
  });
  emit(own, `reply:${id}`, { id });
}

const FAULTS = {
  backUp() {
    try {
      cpSync(dirname(storeFile), `${dirname(storeFile)}-backup-${process.pid}`, { recursive: true });
    } catch {
      // A file may go while it is copied.
    }
    rmSync(`${dirname(storeFile)}-backup-${process.pid}`, { recursive: true, force: true });
  },
  hotReload: () => emit(createLens(options).wrap(new EventEmitter()), 'reloaded'),
};
process.on('message', (fault) => FAULTS[fault]());

// The lens steps aside for this listener. The count is final here, since the process ends inside `kill`.
process.once('SIGTERM', () => {
  writeSync(1, `${spans}`);
  process.kill(process.pid, 'SIGTERM');
});

for (let id = 0; ; await wait(10)) {
  for (let count = 0; count < 10; count++) emit(bus, 'order.placed', orderPayload(++id));
  reply(`${process.pid}${id}`);
  if (id % 100 !== 0) continue;
  emit(bus, 'doc.saved', ['€', ...Array(7).fill('x'.repeat(1900))]);
  emit(bus, 'cache.warmed', wide);
  emit(bus, 'card.added', { card: '4111111111111111', link: 'https://example.com/reset/SOAKSECRET4711' });
  lens.schedule('odd', () => spans++, { cron: 'now and then' });
}
