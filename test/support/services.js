import { connect } from 'node:net';
import { describe, it, onTestFinished } from 'vitest';
import { createTestLens } from '../../src/testing/index.ts';

export const POSTGRES = process.env.TEST_POSTGRES ?? 'postgres://postgres@127.0.0.1:5432/postgres';
export const MYSQL = process.env.TEST_MYSQL ?? 'mysql://root@127.0.0.1:3306/test';
export const REDIS = process.env.TEST_REDIS ?? 'redis://127.0.0.1:6379';
export const RABBITMQ = process.env.TEST_RABBITMQ ?? 'amqp://guest:guest@127.0.0.1:5672';

/** `describe`, if the thing is there. If not, its tests are skipped with the reason; or fail, where CI forbids that. */
export function describeIf(isThere, reason) {
  if (isThere) return describe;
  if (process.env.TEST_NO_SKIPS) throw new Error(reason);
  process.stderr.write(`Skipping tests: ${reason}\n`);
  return (title) => it.skipIf(!isThere)(`${title}: ${reason}`, () => {});
}

export async function describeWith(url) {
  const { hostname, port, protocol } = new URL(url);
  const socket = connect(port, hostname);
  const isUp = await new Promise((resolve) =>
    socket.on('connect', () => resolve(true)).on('error', () => resolve(false)),
  );
  socket.destroy();
  return describeIf(isUp, `nothing listens for ${protocol} on ${hostname}:${port}`);
}

/** A test lens with the default watchers, or those given. */
export function watching(options) {
  const warnings = [];
  const lens = createTestLens({ slowMs: '1h', onError: (error) => warnings.push(error.message), ...options });
  onTestFinished(lens.close);
  return {
    lens,
    warnings,
    ofKind: (kind) => lens.spans().filter((span) => span.kind === kind),
    /** The names of the spans directly below the one with this name. */
    under(name) {
      const spans = lens.spans();
      const { id } = spans.find((span) => span.name === name);
      return spans.filter(({ parentId }) => parentId === id).map((span) => span.name);
    },
  };
}

/** Listens on a free loopback port until the test ends, and returns the origin. */
export async function listening(server) {
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => {
    server.closeAllConnections?.();
    server.close();
  });
  return `http://127.0.0.1:${(server.server ?? server).address().port}`;
}

export const uniqueName = () =>
  `event_lens_${crypto
    .randomUUID()
    .slice(0, 8)
    .replace(/\d/g, (digit) => 'ghijklmnop'[digit])}`;
