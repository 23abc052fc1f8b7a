import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { createLens } from 'event-lens';
import { openDatabase } from './database.js';
import { startPayments } from './payments.js';
import { createShop, Order } from './shop.js';

const lens = createLens({ service: 'shop', sla: { sendReceipt: 100, 'order.*': '1s' } });
const payments = await startPayments();
const { orders, warehouse } = createShop(openDatabase(), payments.url);
lens.wrap(orders);
lens.wrap(warehouse);

// Neither bus looks at what a listener returns, so the one that fails ends up here, with or without the lens.
process.on('unhandledRejection', (error) => console.log(`The shop logged: ${error.message}\n`));

warehouse.emit('delivery.arrived', { sku: 'mug', units: 60 });
await lens.settled();

const baskets = [
  [{ sku: 'mug', quantity: 2, price: 9 }],
  [{ sku: 'kettle', quantity: 1, price: 45 }],
  // This one comes from a new client, which sends prices as text.
  ['teapot', 'kettle', 'mug', 'tray', 'sieve', 'caddy'].map((sku) => ({ sku, quantity: 4, price: '28.00' })),
];
for (const [index, items] of baskets.entries()) {
  const order = new Order(1041 + index, { email: `customer${index}@example.com` }, items);
  orders.emit('order.placed', { order, paymentToken: `tok_${order.id}` });
  await lens.settled();
}
await lens.close();
payments.stop();

const command = fileURLToPath(new URL('../../bin/event-lens.js', import.meta.url));
process.exitCode = spawnSync(process.execPath, [command, 'trace', 'last'], { stdio: 'inherit' }).status ?? 1;
console.log(`
Try next:
  npx event-lens trace last --payloads
  npx event-lens traces --entity Order:1042
  npx event-lens traces --anomaly storm
  npx event-lens health
  npx event-lens flow
  npx event-lens assert-performance`);
