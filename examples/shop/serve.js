import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as wait } from 'node:timers/promises';
import { createLens } from 'event-lens';
import { dashboardMiddleware } from 'event-lens/dashboard';
import { httpMiddleware } from 'event-lens/http';
import { openDatabase } from './database.js';
import { startPayments } from './payments.js';
import { createShop, Order } from './shop.js';

// The shop as a web service with the dashboard mounted in it, and customers who keep coming.

const lens = createLens({
  service: 'shop',
  sla: { sendReceipt: 150, 'order.*': '1s' },
  allowReplay: true,
  describe: (event, { orderId, before, after }) =>
    event === 'order.paid' && { entities: [`Order:${orderId}`], changes: { before, after } },
});
const { orders, warehouse } = createShop(openDatabase(), (await startPayments()).url);
lens.wrap(orders);
lens.wrap(warehouse);
process.on('unhandledRejection', (error) => console.log(`The shop logged: ${error.message}`));

let orderId = 1040;
async function takeOrder(request, response) {
  if (request.method !== 'POST') return response.writeHead(302, { location: '/lens/' }).end();
  const order = new Order(++orderId, { email: `${request.headers.from}@example.com` }, await json(request));
  orders.emit('order.placed', { order, paymentToken: `tok_${order.id}` });
  response.writeHead(202).end();
}

// It listens on loopback only; a real app would ask here who the visitor is.
const dashboard = dashboardMiddleware(lens, { path: '/lens', authorize: () => true });
const traced = httpMiddleware(lens, { user: (request) => request.headers.from, ignore: ['/', '/favicon.ico'] });
const server = createServer((request, response) =>
  dashboard(request, response, () => traced(request, response, () => takeOrder(request, response))),
);
await once(server.listen(Number(process.env.PORT ?? 0), '127.0.0.1'), 'listening');
const origin = `http://127.0.0.1:${server.address().port}`;
console.log(`The shop is open. Its dashboard is at ${origin}/lens/\nCtrl-C stops.`);

const SKUS = ['mug', 'kettle', 'caddy', 'sieve', 'tray', 'teapot'];
const upTo = (limit) => Math.floor(Math.random() ** 2 * limit);
for (let round = 1; ; round++) {
  // Now and then a large order comes from a new client, which sends prices as text.
  const isLarge = round % 8 === 0;
  const items = SKUS.slice(0, isLarge ? 6 : 1 + upTo(3)).map((sku) => ({
    sku,
    quantity: isLarge ? 4 : 1,
    price: isLarge ? '28.00' : 9,
  }));
  await fetch(`${origin}/orders`, {
    method: 'POST',
    headers: { from: `customer${upTo(12)}` },
    body: JSON.stringify(items),
  });
  if (round % 5 === 0)
    warehouse.emit('delivery.arrived', { sku: SKUS[(round / 5) % 5], units: round % 20 === 0 ? 60 : 4 });
  await wait(round < 20 ? 200 : 500 + upTo(2000));
}
