import { setImmediate } from 'node:timers/promises';
import { lens, report, settings, start } from './harness.js';

const { name } = settings;
const Bus = await start(name);
const bus = name === 'mitt' ? Bus() : new Bus(name === 'eventemitter2' ? { wildcard: true } : undefined);
const log = [];

function early(payload) {
  log.push(['early', payload]);
}
bus.on('order.placed', early);
lens?.wrap(bus);

bus.on('order.placed', async function reserve() {
  await setImmediate();
  await bus.emit('stock.reserved', 1);
});
bus.on('stock.reserved', function index(payload) {
  log.push(['index', payload]);
});
function first(payload) {
  log.push(['first', payload]);
  // mitt has no `once`, and that of emittery takes no listener.
  if (!hasOnce) bus.off('order.placed', first);
}
const hasOnce = name.startsWith('eventemitter');
bus[hasOnce ? 'once' : 'on']('order.placed', first);
bus.on('order.failed', function fails() {
  throw new Error('out of stock');
});

async function emit(event, payload) {
  try {
    log.push([event, await bus.emit(event, payload)]);
  } catch (error) {
    log.push([event, 'threw', (error.errors?.[0] ?? error).message]);
  }
  await setImmediate();
  await setImmediate();
}
await emit('order.placed', { id: 1 });
bus.off('order.placed', early);
await emit('order.placed', { id: 2 });
await emit('order.failed', { id: 3 });

function any(...args) {
  log.push(['any', args]);
}
if (name === 'mitt') bus.on('*', any);
else if (bus.onAny) bus.onAny(any);
else bus.on('user.left', any);
await emit('user.left', { id: 4 });
await report(log);
