import { expect, it } from 'vitest';
import { COMMAND } from '../support/project.js';
import { NODE, running } from '../support/running.js';

const CLASSES = {
  'node:events': `require('node:events')`,
  eventemitter3: `require('eventemitter3')`,
  eventemitter2: `require('eventemitter2')`,
  emittery: `require('emittery').default`,
};

/** Runs the source bare and traced, and expects the same output. */
async function unnoticed(source, files = {}) {
  const app = running({ 'app.cjs': source, ...files });
  const [bare, traced] = await Promise.all([
    app.start(['app.cjs']).done,
    app.traced([NODE, 'app.cjs'], ['--quiet']).done,
  ]);
  expect(bare.code).toBe(0);
  const withoutPid = (result) => ({ ...result, stderr: result.stderr.replaceAll(/\(node:\d+\)/g, '') });
  expect(withoutPid(traced)).toEqual(withoutPid(bare));
  return app;
}

it.each(Object.entries(CLASSES))('puts nothing on an emitter of %s, and hides no later spy', async (_, base) => {
  const app = await unnoticed(`const Base = ${base};
    class Lamp extends Base {}
    const lamp = new Lamp();
    lamp.on('lit', function shine() {});
    const keys = [];
    for (const key in lamp) keys.push(key);
    console.log(keys, Reflect.ownKeys(lamp), Base.prototype.on === Base.prototype.addListener);
    const { emit } = Lamp.prototype;
    Lamp.prototype.emit = function (...args) { console.log('spied'); return emit.apply(this, args); };
    lamp.emit('lit');
    lamp.on = false;
    console.log(Object.keys(lamp));`);
  expect(await app.seen()).toEqual(['Lamp:lit shine']);
});

it('traces an emitter that is copied as knex does, mixed in as Express does, or behind a Proxy', async () => {
  const app = await unnoticed(`const EventEmitter = require('node:events');
    const [copy, source] = [() => {}, new EventEmitter()];
    for (const key in source) copy[key] = source[key];
    copy.on('copied', function hear() {}).emit('copied');
    const mixed = Object.defineProperties({}, Object.getOwnPropertyDescriptors(EventEmitter.prototype));
    mixed.on('mixed', function hear() {}).emit('mixed');
    const proxy = new Proxy(new EventEmitter().on('gone', () => {}).removeAllListeners().on('proxied', function hear() {}), {});
    proxy.emit('proxied');`);
  expect(await app.seen()).toEqual(['EventEmitter:copied hear', 'Object:mixed hear', 'EventEmitter:proxied hear']);
});

it('goes on tracing through a Proxy when a lens of the app takes over', async () => {
  const app = await unnoticed(`const bus = new Proxy(new (require('node:events'))().on('a', function hear() {}), {});
    bus.emit('a');
    if (process.env.NODE_OPTIONS?.includes('event-lens')) require('event-lens').createLens();
    bus.emit('a');`);
  expect(await app.seen()).toEqual(Array(2).fill('EventEmitter:a hear'));
});

it("records what a library's facade lets the app hear, and not an emit that goes to the network", async () => {
  const app = await unnoticed(
    `const { Server } = require('sockets');
    new Server().on('connection', function greet(socket) {
      socket.on('hello', function echo(text) { socket.emit('hello', text); });
    });`,
    {
      'node_modules/sockets/index.js': `const EventEmitter = require('node:events');
        class Socket extends EventEmitter {
          on(event, listener) { return super.on(event, listener); }
          emit(event, text) { console.log('sent', event, text); }
          receive(event, text) { super.emit(event, text); }
        }
        class Server {
          sockets = new EventEmitter();
          constructor() {
            const socket = new Socket();
            setImmediate(() => { this.sockets.emit('connection', socket); socket.receive('hello', 'hi'); });
          }
        }
        for (const name of ['on', 'once']) Server.prototype[name] = function (...args) { return this.sockets[name](...args); };
        exports.Server = Server;`,
    },
  );
  expect(await app.seen()).toEqual(['EventEmitter:connection greet', 'Socket:hello echo']);
});

it("places a listener where it was added, past the app's own override of on", async () => {
  const app = running({
    'app.cjs': `class Bus extends require('node:events') { on(event, listener) { return super.on(event, listener); } }
      new Bus().on('a', () => {}).emit('a');`,
  });
  await app.traced([NODE, 'app.cjs']).done;
  expect(await app.seen()).toEqual(['Bus:a app.cjs:2']);
});

it('says nothing of a frozen registry, or of a driver that a default watcher does not support', async () => {
  const app = await unnoticed(
    `const bus = new (require('node:events'))().on('a', () => console.log('heard'));
    Object.freeze(bus._events);
    bus.emit('a');`,
  );
  expect((await app.json('trace last')).spans[0].attributes.listeners).toBe('not watched');
  app.write('old/node_modules/redis/index.js', 'exports.RedisClient = class { sendCommand() {} };');
  app.write('old/app.cjs', `require('redis');`);
  const old = () => app.traced([NODE, 'old/app.cjs'], ['--quiet']).done;
  expect((await old()).stderr).toBe('');
  app.write('event-lens.config.json', '{ "watchers": ["redis"] }');
  expect((await old()).stderr).toContain('redis is not watched');
});

it.skipIf(process.platform !== 'linux')("passes on the descriptors that it was given, and none of Node's", async () => {
  const app = running({ 'in.txt': 'read' });
  const script = 'echo written >&3; cat <&9; echo; ls /proc/$$/fd';
  const shell = (...before) =>
    app.start(['-c', '"$@" 3>&1 9<in.txt', 'sh', ...before, 'sh', '-c', script], { command: 'sh' }).done;
  const [bare, traced] = await Promise.all([shell(), shell(NODE, COMMAND, 'run', '--quiet', '--')]);
  expect([traced, bare.stdout]).toEqual([bare, expect.stringMatching(/^written\nread\n/)]);
});

it('hands on SIGALRM', async () => {
  const app = running({
    'app.cjs': `process.on('SIGALRM', () => process.exit(7)); setTimeout(() => {}, 20000); console.log('up');`,
  });
  const { child, done, until } = app.traced([NODE, 'app.cjs']);
  await until('up');
  child.kill('SIGALRM');
  expect((await done).code).toBe(7);
});
