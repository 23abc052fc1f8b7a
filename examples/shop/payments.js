import { once } from 'node:events';
import { createServer } from 'node:http';

/** Stands for the payment provider: a real HTTP service on loopback, which takes its time. */
export async function startPayments() {
  const server = createServer((_, response) => setTimeout(() => response.writeHead(201).end('{}'), 35));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { url: `http://127.0.0.1:${server.address().port}`, stop: () => server.close().closeAllConnections() };
}
