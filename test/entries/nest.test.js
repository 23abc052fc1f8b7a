import { expect, it } from 'vitest';
import { project } from '../support/project.js';
import { shapeOf } from '../support/recording.js';

// Decorators are applied by hand, so that the app needs no compiler.
const app = (imports) => `
import 'reflect-metadata';
import { Injectable, Module, Scope } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventEmitter2, EventEmitterModule, OnEvent } from '@nestjs/event-emitter';
import { EventLensModule } from 'event-lens/nest';

class Mailer {
  #sent = 0;
  async send() { await wait(5); return ++this.#sent; }
  async bounce() { throw new Error('swallowed'); }
  later() { console.log('later ran'); }
  strict() { throw new Error('passed on'); }
}
class PerRequest { audit() { throw new Error('scoped'); } }
const on = (target, method, ...args) => OnEvent(...args)(target.prototype, method, Object.getOwnPropertyDescriptor(target.prototype, method));
on(Mailer, 'send', 'order.placed');
on(Mailer, 'bounce', 'order.*');
on(Mailer, 'later', 'order.placed', { async: true });
on(Mailer, 'strict', 'user.left', { suppressErrors: false });
on(PerRequest, 'audit', 'order.placed');
Injectable()(Mailer);
Injectable({ scope: Scope.REQUEST })(PerRequest);
class App {}
Module({ imports: [${imports}], providers: [Mailer, PerRequest] })(App);

const nest = await NestFactory.createApplicationContext(App, { logger: { log() {}, warn() {}, error: (message) => console.log('logged', message) } });
const events = nest.get(EventEmitter2);
await events.emitAsync('user.left').catch((error) => console.log('caught', error.message));
console.log((await events.emitAsync('order.placed', { id: 1 })).map(String).join());
await nest.close();`;
const EVENTS = 'EventEmitterModule.forRoot({ wildcard: true })';

it('names handlers by class and method and records what Nest swallows, while Nest behaves as before', async () => {
  const folder = project();
  const [bare, traced] = await Promise.all([
    folder.run(app(EVENTS)),
    folder.run(app(`EventLensModule.forRoot(), ${EVENTS}`)),
  ]);
  expect(bare.stdout).toMatch(/caught passed on\nlogged swallowed/);
  expect({ ...traced, stdout: traced.stdout.split('\n').sort() }).toEqual({
    ...bare,
    stdout: bare.stdout.split('\n').sort(),
  });
  const { spans } = await folder.json('trace last');
  expect(shapeOf(spans).slice('order.placed('.length, -1).split(' ').sort()).toEqual([
    'Mailer.bounce:error',
    'Mailer.later',
    'Mailer.send',
    'PerRequest.audit:error',
  ]);
  expect(spans.find(({ name }) => name === 'Mailer.bounce').error.message).toBe('swallowed');
  expect((await folder.json('stats')).listeners.find(({ name }) => name === 'Mailer.strict')).toMatchObject({
    count: 1,
    errors: 1,
  });
});
