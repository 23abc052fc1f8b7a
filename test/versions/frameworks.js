import { expect, it } from 'vitest';
import { shapeOf } from '../support/recording.js';
import { atRoot, describeVersions, projectWith } from './installed.js';

const REQUESTS = 'GET /shop/users/:name(user.seen(count)) GET /shop/orders/:name:error GET (no route)';

/** Expects a request span for each visit of apps/visits.js, and returns the error of the one that failed. */
function expectRequests({ spans, results }) {
  expect(shapeOf(spans)).toBe(REQUESTS);
  const requests = spans.filter(({ kind }) => kind === 'request');
  expect(requests.map(({ attributes }) => attributes.status)).toEqual([200, 500, 404]);
  expect(results[0]).toEqual([200, 'Hello, ada']);
  return requests[1].error;
}

export function describeFrameworks() {
  for (const name of ['express', 'fastify', 'hono']) {
    describeVersions(name, (copy) => {
      it('has each request recorded by its route, with its events and the error that it threw', async () => {
        const app = projectWith(copy, { '@hono/node-server': atRoot('@hono/node-server') });
        for (const run of await app.compare('framework.js')) expect(expectRequests(run).message).toBe('out of stock');
      });
    });
  }

  describeVersions('@nestjs/core', (copy) => {
    // Nest's exception filter answers a thrown error itself, so the lens sees only the status.
    it('has each request recorded by its route, with its events, and as failed if it threw', async () => {
      for (const run of await projectWith(copy).compare('nest.js')) expect(expectRequests(run).message).toMatch(/500/);
    });
  });
}
