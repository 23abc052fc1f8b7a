import { EventEmitter } from 'node:events';
import { createLens } from 'event-lens';

// Records that many events, each with an id of its own in its name.

const [store, count, first] = process.argv.slice(2);
const lens = createLens({ store, sla: { push: '10s' } });
const bus = lens.wrap(new EventEmitter());
for (let index = 0; index < Number(count); index++) {
  const event = `user:${Number(first) + index}:updated`;
  bus.once(event, function push() {});
  bus.emit(event, { index });
  if (index % 10_000 === 0) await lens.flush();
}
await lens.close();
