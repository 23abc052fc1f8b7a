import { EventEmitter } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import Database from 'better-sqlite3';
import Fastify from 'fastify';
import { expect, it, onTestFinished, vi } from 'vitest';
import { listening, watching } from '../support/services.js';

const db = new Database(':memory:');

function setUp(options) {
  const { lens } = watching(options);
  return { lens, bus: lens.wrap(new EventEmitter()) };
}

it('a recording waits for I/O that a listener did not await', async () => {
  const { lens, bus } = setUp();
  bus.on('a', () => void readFile(import.meta.filename).then(() => bus.emit('read')));
  (await lens.record(() => bus.emit('a'))).assertEventDispatched('read', 1);
});

it("a handler's emits count towards one storm", async () => {
  const { lens, bus } = setUp();
  const origin = await listening(
    createServer((_, response) => {
      for (let count = 0; count < 200; count++) bus.emit('row');
      response.end();
    }),
  );
  const run = await lens.record(() => fetch(origin));
  expect(() => run.assertNoAnomalies(['storm'])).toThrow(/storm/);
});

it("a handler's queries count on the lens itself", async () => {
  const { lens } = setUp();
  await fetch(
    await listening(createServer((_, response) => response.end(JSON.stringify(db.prepare('select 1').get())))),
  );
  await lens.settled();
  expect(() => lens.assertMaxQueries(0)).toThrow(/There was 1 query/);
});

it('a handler that throws under inject() fails assertNoExceptions', async () => {
  const { lens } = setUp();
  const app = Fastify().get('/', () => JSON.parse('{'));
  onTestFinished(() => app.close());
  const run = await lens.record(() => app.inject('/'));
  expect(() => run.assertNoExceptions()).toThrow(/answered 500/);
});

it.each([500, 503])("a stand-in for another service that answers %i is not the app's failure", async (status) => {
  const { lens, bus } = setUp();
  const origin = await listening(createServer((_, response) => response.writeHead(status).end()));
  bus.on('a', async () => bus.emit('answered', (await fetch(origin)).status));
  const run = await lens.record(() => bus.emit('a'));
  run.assertEventDispatched('answered', (seen) => seen === status);
  run.assertNoExceptions();
});

it('a mocked fetch is not reported as no request', async () => {
  const { lens, bus } = setUp();
  vi.stubGlobal('fetch', vi.fn());
  onTestFinished(() => vi.unstubAllGlobals());
  bus.on('a', function notify() {
    fetch('http://127.0.0.1/');
  });
  const run = await lens.record(() => bus.emit('a'));
  expect(() => run.assertEffects('notify', { http: 0 })).toThrow(/HTTP is mocked/);
});
