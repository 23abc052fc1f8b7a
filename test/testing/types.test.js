import { join } from 'node:path';
import { expect, it } from 'vitest';
import { project, ROOT } from '../support/project.js';

const SOURCE = `
import { type Assertions, type Chain, createTestLens, type Recording, type TestLens } from 'event-lens/testing';

interface Order { id: number; at: Date }
declare const closed: unique symbol;
interface Tuples { placed: [order: Order]; moved: [from: string, to: number]; idle: []; noted: [note?: string]; [closed]: [] }
interface Listeners { placed: (order: Order) => void }
type Payloads = { placed: Order; ids: number[] };

export async function typed() {
  const lens = createTestLens<Tuples>();
  const run = await lens.record(() => 42);
  run.result.toFixed();
  run.assertEventDispatched('placed', (order) => order.at.getTime() > order.id);
  run.assertEventDispatched('moved', ([from, to]) => from.length === to);
  run.assertEventDispatched('noted', (note) => note?.length);
  run.assertEventDispatched('idle', 2);
  run.assertEventNotDispatched(closed);
  run.assertEventNotDispatched('pla*', (payload) => payload.anything);
  run.assertEventChain('placed', ['first', function second() {}, { third: { moved: [{ fourth: { idle: [] } }] } }]);
  createTestLens<Listeners>().assertEventDispatched('placed', (order) => order.id);
  createTestLens<Payloads>().assertEventDispatched('ids', (ids) => ids.includes(1));

  // @ts-expect-error a misspelt event
  run.assertEventNotDispatched('plcaed');
  // @ts-expect-error a misspelt event, on the lens
  lens.assertEventDispatched('plcaed');
  // @ts-expect-error a misspelt event in a chain
  run.assertEventChain('plcaed', []);
  // @ts-expect-error a misspelt event further down a chain
  run.assertEventChain('placed', [{ third: { moevd: [] } }]);
  // @ts-expect-error a field that the payload does not have
  run.assertEventDispatched('placed', (order) => order.total);
  // @ts-expect-error an argument of another type
  run.assertEventNotDispatched('moved', ([from]) => from.toFixed());
  // @ts-expect-error an argument that may be missing
  run.assertEventDispatched('noted', (note) => note.length);
  // @ts-expect-error a field that a listener's argument does not have
  createTestLens<Listeners>().assertEventDispatched('placed', (order) => order.total);
  // @ts-expect-error a field that a plain payload does not have
  createTestLens<Payloads>().assertEventDispatched('placed', (order) => order.total);
}

export async function untyped(name: string | symbol | number, chain: Chain) {
  const lens: TestLens = createTestLens();
  const run: Recording<number> = await lens.record(async () => 42);
  for (const one of [lens, run] satisfies Assertions[]) one.assertEventChain(name, chain);
  run.assertEventDispatched(name, (payload) => payload.any.thing);
  run.assertEventDispatched('a', (payload: Order, span) => payload.id === span.offsetMs);
  run.assertEventChain('a', [{ first: { b: ['second'] } }, { third: { c: [] } }]);
}
`;

it('an event map types the names and payloads of assertions, and without one any are taken', async () => {
  const app = project();
  const files = ['types.mts', 'types.cts'].map((name) => app.write(name, SOURCE));
  const flags = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'node16', '--types', 'node'];
  const { stdout, code } = await app.start([join(ROOT, 'node_modules/typescript/bin/tsc'), ...flags, ...files]).done;
  expect([stdout, code]).toEqual(['', 0]);
});
