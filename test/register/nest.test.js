import { expect, it } from 'vitest';
import { NODE, running } from '../support/running.js';

// Decorators are applied by hand, so that the app needs no compiler.
const source = (load, imports = '') => `(async () => {
  ${load}('reflect-metadata');
  const { Injectable, Module } = ${load}('@nestjs/common');
  const { NestFactory } = ${load}('@nestjs/core');
  const { EventEmitter2, EventEmitterModule, OnEvent } = ${load}('@nestjs/event-emitter');
  class Mail { send() {} bounce() { throw new Error('swallowed'); } }
  for (const key of ['send', 'bounce']) OnEvent('placed')(Mail.prototype, key, Object.getOwnPropertyDescriptor(Mail.prototype, key));
  Injectable()(Mail);
  class App {}
  Module({ imports: [EventEmitterModule.forRoot(), ${imports}], providers: [Mail] })(App);
  const nest = await NestFactory.createApplicationContext(App, { logger: false });
  await nest.get(EventEmitter2).emitAsync('placed');
  await nest.close();
})();`;

it.each([
  ['imported', source('await import')],
  ['required', source('require')],
  ['used with EventLensModule', source('await import', `(await import('event-lens/nest')).EventLensModule.forRoot()`)],
])("names Nest's handlers and records what it swallows, when it is %s", async (_, text) => {
  const app = running({ 'app.cjs': text });
  expect((await app.traced([NODE, 'app.cjs']).done).code).toBe(0);
  expect((await app.json('trace last')).spans.map(({ name, status }) => `${name} ${status}`)).toEqual([
    'placed ok',
    'Mail.send ok',
    'Mail.bounce error',
  ]);
});

it.each(['await import', 'require'])('a lens that only wraps the bus records what Nest swallows: %s', async (load) => {
  const wrapped = source(load)
    .replace("('reflect-metadata');", `$& const lens = (${load}('event-lens')).createLens();`)
    .replace('nest.get(EventEmitter2)', 'lens.wrap($&)');
  const app = running({ 'app.cjs': wrapped });
  expect((await app.traced(['env', '-u', 'NODE_OPTIONS', NODE, 'app.cjs']).done).code).toBe(0);
  expect((await app.json('trace last')).spans.map(({ status }) => status)).toEqual(['ok', 'ok', 'error']);
});
