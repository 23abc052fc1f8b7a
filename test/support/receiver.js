import { createServer } from 'node:http';
import { gunzipSync } from 'node:zlib';
import { listening } from './services.js';

/** A server that keeps what is posted to it. `answer` gives the nth reply as [status, headers, body], or none to hang. */
export async function receiver(answer = () => [200]) {
  const got = [];
  const server = createServer(async (request, response) => {
    const { url, headers } = request;
    const bytes = Buffer.concat(await request.toArray());
    const text = `${headers['content-encoding'] === 'gzip' ? gunzipSync(bytes) : bytes}`;
    got.push({ url, headers, text, body: JSON.parse(text) });
    const [status, head, body] = answer(got.length) ?? [];
    if (status) response.writeHead(status, head).end(body);
  });
  return { url: await listening(server), got };
}

/** An address on which nothing listens. */
export async function deadAddress() {
  const server = createServer();
  const url = await listening(server);
  await new Promise((resolve) => server.close(resolve));
  return url;
}
