import { EventEmitter } from 'node:events';
import { setTimeout as wait } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { Budgets } from '../../src/detectors/sla.ts';
import { block, named, recording } from '../support/recording.js';

it.each([
  ['sendEmail', 'order.placed', 'sendEmail'],
  ['sendSms', 'order.placed', 'order.placed'],
  ['sendSms', 'order.paid', 'order.*'],
  ['sendSms', 'order.item.added', 'order.item.*'],
  ['sendInvoiceCopy', 'order.paid', 'sendInvoice*'],
  ['sendSms', 'user.left', 'send*'],
  ['constructor', 'toString', '*'],
  ['order.import', undefined, 'order.*'],
])('the budget of %s on %s is that of %s', (name, event, pattern) => {
  const budgets = new Budgets({
    '*': 1,
    'send*': 2,
    'order.*': 3,
    'order.item.*': 4,
    'sendInvoice*': 5,
    'order.placed': 6,
    sendEmail: 7,
  });
  expect(budgets.of({ name, event }).pattern).toBe(pattern);
});

it('marks a run over its budget as a breach, and one without a budget as slow', async () => {
  const { lens, spans } = recording({ slowMs: 5, sla: { tight: 5, roomy: '1h', job: 5 } });
  const bus = lens.wrap(new EventEmitter());
  for (const name of ['tight', 'roomy', 'unbudgeted'])
    bus.on(
      'a',
      named(name, () => block(10)),
    );
  lens.trace('job', () => bus.emit('a'));
  expect((await spans()).map(({ name, anomalies }) => [name, ...anomalies.map(({ type }) => type)])).toEqual([
    ['job', 'sla-breach'],
    ['a'],
    ['tight', 'sla-breach'],
    ['roomy'],
    ['unbudgeted', 'slow'],
  ]);
  expect((await spans())[2].anomalies[0]).toMatchObject({
    budgetMs: 5,
    message: expect.stringMatching(/^tight on a took \d.*; its budget is 5ms\.$/),
  });
});

it('marks a run that is still going past its budget, once', async () => {
  const { lens, span } = recording({ sla: { hangs: 5 }, sampleRate: 0, slowMs: '1h' });
  let finish;
  lens
    .wrap(new EventEmitter())
    .on(
      'a',
      named('hangs', () => new Promise((resolve) => (finish = resolve))),
    )
    .emit('a');
  await wait(20);
  expect((await span('hangs')).anomalies).toMatchObject([
    { message: expect.stringContaining('was still running after') },
  ]);
  finish();
  expect((await span('hangs')).anomalies).toMatchObject([{ message: expect.stringContaining('took') }]);
});
