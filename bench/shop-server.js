import { AsyncLocalStorage } from 'node:async_hooks';
import { EventEmitter, once } from 'node:events';
import { createServer } from 'node:http';
import { createLens } from 'event-lens';
import { httpMiddleware } from 'event-lens/http';
import express from 'express';
import pg from 'pg';
import { cpuUs } from './usage.js';

// An Express shop on PostgreSQL. An order is one request, two dispatches, four listeners and four queries.

const [database, mode, store] = process.argv.slice(2);
const lens = createLens({ enabled: mode === 'traced', store });
const pool = new pg.Pool({ connectionString: database, max: 8 });
const bus = lens.wrap(new EventEmitter());

bus.on('order.placed', async function reserveStock({ orderId, sku }, done) {
  await pool.query('UPDATE products SET stock = stock - 1 WHERE sku = $1', [sku]);
  bus.emit('stock.reserved', { orderId, units: 1 }, done);
});
bus.on('order.placed', function countOrder() {});
bus.on('order.placed', function sendReceipt() {});
bus.on('stock.reserved', async function confirm({ orderId }, done) {
  await pool.query("UPDATE orders SET status = 'confirmed' WHERE id = $1", [orderId]);
  done();
});

const app = express();
const storage = new AsyncLocalStorage();
if (mode === 'traced') app.use(httpMiddleware(lens));
if (mode === 'floor') app.use((request, _, next) => storage.run(request, next));
app.post('/orders', express.json(), async ({ body }, response) => {
  const [{ price }] = (await pool.query('SELECT price FROM products WHERE sku = $1', [body.sku])).rows;
  const [{ id }] = (await pool.query('INSERT INTO orders (sku, total) VALUES ($1, $2) RETURNING id', [body.sku, price]))
    .rows;
  bus.emit('order.placed', { ...body, orderId: id }, () => response.json({ id }));
});
const server = createServer(app).listen(0, '127.0.0.1');
await once(server, 'listening');
process.on('message', () => process.send({ cpuUs: cpuUs() }));
process.on('disconnect', () => process.exit());
process.send(server.address().port);
