import { once } from 'node:events';
import { request } from 'node:http';
import { urlToHttpOptions } from 'node:url';
import { onTestFinished } from 'vitest';
import { COMMAND, project } from './project.js';

/** An app with something on every page. */
export const SHOP = `
import Database from 'better-sqlite3';
class Order { constructor(id) { this.id = id; } }
const lens = createLens({ service: 'shop', release: process.env.RELEASE ?? 'v1', sla: { charge: 1 } });
const bus = lens.wrap(new EventEmitter());
const find = new Database(':memory:').prepare('SELECT ? AS sku');
bus.on('order.placed', async function charge({ order }) {
  await wait(5);
  bus.emit('order.paid', { order, before: { status: 'new' }, after: { status: 'paid' } });
});
bus.on('order.paid', function invoice() { for (let line = 0; line < 6; line++) find.get(line); });
bus.on('stock.low', function reorder() { throw new RangeError('no supplier'); });
bus.on('order.cancelled', function refund() {});
for (const id of [1, 2, 3]) {
  const tags = { user: id < 3 ? 'user-a' : 'user-b' };
  lens.trace('checkout', () => bus.emit('order.placed', { order: new Order(id), password: 'hunter2' }), { correlationId: 'order-' + id, tags });
  await lens.settled();
}
try { bus.emit('stock.low', { sku: 'teapot' }); } catch {}
bus.emit('unheard');
`;

/** A project with `event-lens serve` running in it, after each of the apps has run. */
export async function served(apps = [], { args = [], env, onFinished = onTestFinished } = {}) {
  const app = project(onFinished);
  for (const [index, source] of apps.entries()) {
    const { code, stderr } = await app.run(source, { env: { RELEASE: `v${index + 1}` } });
    if (code !== 0) throw new Error(stderr);
  }
  const url = (await app.start([COMMAND, 'serve', '--port', '0', ...args], { env }).until('\n')).trim();
  return { ...app, url, ask: (path, options) => ask(url + path, options) };
}

/** Unlike `fetch`, this can send any header or path. It asks for JSON unless told otherwise. */
export function ask(url, { method = 'GET', headers, body } = {}) {
  return new Promise((resolve, reject) => {
    const sent = {
      accept: 'application/json',
      ...(typeof body === 'object' && { 'content-type': 'application/json' }),
      ...headers,
    };
    request(
      { ...(url.path ? url : urlToHttpOptions(new URL(url))), method, headers: sent, agent: false },
      async (response) => {
        const text = Buffer.concat(await response.toArray()).toString();
        const isJson = response.headers['content-type']?.includes('json');
        resolve({
          status: response.statusCode,
          headers: response.headers,
          text,
          data: isJson && text ? JSON.parse(text) : undefined,
        });
      },
    )
      .on('error', reject)
      .end(typeof body === 'object' ? JSON.stringify(body) : body);
  });
}

/** The first `count` server-sent events that have data. */
export async function eventsFrom(url, count, headers, onOpen) {
  const [response] = await once(request(url, { headers, agent: false }).end(), 'response');
  await onOpen?.();
  let text = '';
  for await (const chunk of response.setEncoding('utf8')) {
    text += chunk;
    const events = [...text.matchAll(/^id: (\d+)\ndata: (.*)\n\n/gm)].map(([, id, data]) => ({
      id,
      ...JSON.parse(data),
    }));
    if (events.length >= count) return events.slice(0, count);
  }
  throw new Error(`The feed ended: ${text}`);
}
