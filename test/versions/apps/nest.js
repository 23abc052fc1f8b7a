import { lens, load, report, settings, start } from './harness.js';
import { lookUp, visit } from './visits.js';

await load('reflect-metadata');
const { NestFactory } = await start('@nestjs/core');
const { Controller, Get, Injectable, Module, Param } = await load('@nestjs/common');
const { EventEmitter2, EventEmitterModule, OnEvent } = await load('@nestjs/event-emitter');

// Decorators are applied by hand, so that the app needs no compiler.
const decorate = ({ prototype }, key, decorator) =>
  decorator(prototype, key, Object.getOwnPropertyDescriptor(prototype, key));

class Mailer {
  async send({ id }) {
    return `sent ${id}`;
  }
  async bounce() {
    throw new Error('no such address');
  }
}
decorate(Mailer, 'send', OnEvent('order.placed'));
decorate(Mailer, 'bounce', OnEvent('user.*'));
Injectable()(Mailer);

class Shop {
  user(name) {
    return lookUp(name);
  }
  order() {
    throw new Error('out of stock');
  }
}
Param('name')(Shop.prototype, 'user', 0);
decorate(Shop, 'user', Get('users/:name'));
decorate(Shop, 'order', Get('orders/:name'));
Controller('shop')(Shop);

class App {}
const imports = [EventEmitterModule.forRoot({ wildcard: true })];
if (lens) imports.push((await load('event-lens/nest')).EventLensModule.forRoot(lens));
Module({ imports, providers: [Mailer], controllers: [Shop] })(App);

let results;
if (settings.name === '@nestjs/core') {
  const app = await NestFactory.create(App, { logger: false });
  if (lens) app.use((await load('event-lens/http')).httpMiddleware(lens));
  results = await visit(await app.listen(0, '127.0.0.1'));
  await app.close();
} else {
  const app = await NestFactory.createApplicationContext(App, { logger: false });
  const emit = (event) => app.get(EventEmitter2).emitAsync(event, { id: 1 });
  // Newer versions catch and log what a handler throws, and older ones pass it on.
  results = [await emit('order.placed'), await emit('user.left').catch((error) => error.message)];
  await app.close();
}
await report(results);
