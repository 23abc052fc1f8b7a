// What the apps of the web frameworks share.
import { EventEmitter } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import { lens } from './harness.js';

/** The work of a route. It emits after an `await`, so its event is in the trace only if the context is kept. */
export async function lookUp(name) {
  await setImmediate();
  const bus = new EventEmitter().on('user.seen', function count() {});
  lens?.wrap(bus);
  bus.emit('user.seen', name);
  return `Hello, ${name}`;
}

/** Requests a route that answers, one that throws and a path without a route. Returns each status and body. */
export async function visit(server) {
  const responses = [];
  for (const path of ['/shop/users/ada', '/shop/orders/teapot', '/nowhere']) {
    const response = await fetch(`http://127.0.0.1:${server.address().port}${path}`);
    responses.push([response.status, await response.text()]);
  }
  server.closeAllConnections();
  return responses;
}
