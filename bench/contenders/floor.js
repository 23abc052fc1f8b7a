import { AsyncLocalStorage } from 'node:async_hooks';
import { EventEmitter } from 'node:events';
import { performance } from 'node:perf_hooks';
import { orderCascade } from '../cascade.js';

/** The least that any tracer does per span: one `AsyncLocalStorage.run` and two readings of the clock. */
export default function floor() {
  const storage = new AsyncLocalStorage();
  const bus = new EventEmitter();
  const inSpan = (fn, first, second) => {
    const span = { start: performance.now(), end: 0 };
    const result = storage.run(span, fn, first, second);
    span.end = performance.now();
    return result;
  };
  const emit = bus.emit.bind(bus);
  return orderCascade({
    bus,
    listener: (fn) => (payload) => inSpan(fn, payload),
    emit: (event, payload) => inSpan(emit, event, payload),
  });
}
