import { once } from 'node:events';
import { createServer } from 'node:net';
import { fileURLToPath } from 'node:url';
import lens from './lens.js';

const server = createServer({ pauseOnConnect: true }, (socket) => socket.unref());
await once(server.listen(0, '127.0.0.1').unref(), 'listening');
const url = `http://127.0.0.1:${server.address().port}`;

/** The lens with an OTLP backend, an alert channel and a module, none of which ever answers. */
export default function stuckOutputs() {
  return lens({
    otlp: { endpoint: url },
    alerts: { channels: [{ type: 'webhook', url }] },
    outputs: [{ type: 'module', path: fileURLToPath(new URL('../stuck-output.js', import.meta.url)) }],
  });
}
