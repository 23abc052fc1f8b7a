import { createRequire } from 'node:module';
import { Writable } from 'node:stream';
import { setTimeout as wait } from 'node:timers/promises';
import nodemailer from 'nodemailer';
import pg from 'pg';
import pino from 'pino';
import { SMTPServer } from 'smtp-server';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import winston from 'winston';
import { pinoMixin, postgresWatcher, winstonFormat } from '../../src/watchers/index.ts';
import { project } from '../support/project.js';
import { listening, POSTGRES, watching } from '../support/services.js';

it.each([
  ['ESM', nodemailer],
  ['CommonJS', createRequire(import.meta.url)('nodemailer')],
])('nodemailer in %s: recipients and outcome, never the body', async (_, mailer) => {
  const { lens, ofKind } = watching();
  const server = new SMTPServer({
    authOptional: true,
    disableReverseLookup: true,
    disabledCommands: ['STARTTLS'],
    onRcptTo: ({ address }, _session, done) =>
      done(address.startsWith('nobody') ? new Error(`<${address}>: unknown`) : null),
    onData: (stream, _session, done) => stream.on('end', done).resume(),
  });
  const transport = mailer.createTransport({ host: '127.0.0.1', port: new URL(await listening(server)).port });
  const mail = (to) => ({ from: 'shop@example.com', to, subject: 'MARK', text: 'MARK' });
  await lens.trace('job', async () => {
    await transport.sendMail({ ...mail('MARK@example.com, nobody@example.com'), bcc: ['b@example.com'] });
    await new Promise((resolve) =>
      expect(transport.sendMail(mail('nobody.MARK@example.com'), resolve)).toBeUndefined(),
    );
  });
  expect(ofKind('mail')).toMatchObject([
    { status: 'ok', attributes: { recipients: 3, accepted: 2, rejected: 1 } },
    { status: 'error', attributes: { recipients: 1 } },
  ]);
  expect(JSON.stringify(lens.spans())).not.toContain('MARK');
});

describe('logs', () => {
  const collect = () => {
    const lines = [];
    return { lines, stream: new Writable({ write: (chunk, _, done) => done(void lines.push(JSON.parse(chunk))) }) };
  };

  it('warnings and errors become marks only when asked for, redacted', () => {
    const printed = vi.spyOn(console, 'warn').mockImplementation(() => {});
    onTestFinished(() => printed.mockRestore());
    const logger = pino({ redact: ['name'] }, collect().stream);
    const marks = (options) => {
      const { lens } = watching(options);
      lens.trace('job', () => {
        console.warn('retry %d with password=%s', 2, 'MARK', { token: 'MARK' });
        logger.info('quiet');
        logger.error({ name: 'MARK', id: 1 }, 'failed %s', 'twice');
      });
      return lens.spans()[0].marks;
    };
    expect(marks()).toBeUndefined();
    expect(marks({ watchers: ['default', 'console', 'pino'] })).toMatchObject([
      { level: 'warn', message: 'retry 2 with password=[REDACTED]', fields: { token: '[REDACTED]' } },
      { level: 'error', message: 'failed twice', fields: { name: '[Redacted]', id: 1 } },
    ]);
    expect(printed).toHaveBeenCalledTimes(2);
  });

  it("a database error that pino logs has none of the statement's values", async () => {
    const { lens } = watching({ watchers: ['default', 'pino'] });
    const logger = pino({}, collect().stream);
    const client = new pg.Client(POSTGRES);
    await client.connect();
    onTestFinished(() => client.end());
    await client.query("create temp table once (t text unique); insert into once values ('MARK')");
    await lens.trace('job', async () => {
      await client.query('insert into once values ($1)', ['MARK']).catch((err) => logger.error({ err }, 'SEEN'));
      await client.query('select $1::uuid', ['MARK']).catch((error) => logger.error(error));
    });
    const { marks } = lens.spans()[0];
    expect(marks.map(({ fields }) => fields.err.code)).toEqual(['23505', '22P02']);
    expect(JSON.stringify(marks)).not.toContain('MARK');
  });

  it("a pino mixin and a winston format put the ids into the app's own lines", async () => {
    const { lens } = watching();
    const { lines, stream } = collect();
    const format = winston.format.combine(winstonFormat(lens), winston.format.json());
    const loggers = [
      pino({ mixin: pinoMixin(lens) }, stream),
      winston.createLogger({ format, transports: [new winston.transports.Stream({ stream })] }),
    ];
    lens.trace('job', () => loggers.map((logger) => logger.info('inside')), { correlationId: 'req-1' });
    for (const logger of loggers) logger.info('outside');
    await expect.poll(() => lines.length).toBe(4);
    const [{ traceId, id }] = lens.spans();
    expect(lines.filter((line) => line.traceId)).toMatchObject(
      Array(2).fill({ correlationId: 'req-1', traceId, spanId: id }),
    );
  });
});

it('a custom watcher is a name and one method', async () => {
  const storage = { put: (key) => wait(5, key) };
  const { put } = storage;
  const watcher = {
    name: 'storage',
    watch(tap) {
      storage.put = (key) => tap.run('storage', 'put', () => put(key), { key });
      return () => Object.assign(storage, { put });
    },
  };
  const { lens, ofKind } = watching({ watchers: [watcher] });
  expect(await lens.trace('job', () => storage.put('a'))).toBe('a');
  expect([lens.spans()[0].effects, ofKind('storage')]).toMatchObject([
    { storage: 1 },
    [{ name: 'put', status: 'ok', attributes: { key: 'a' } }],
  ]);
  await lens.close();
  expect(storage.put).toBe(put);
});

it('a driver that cannot be hooked costs one warning, and reads as not watched', async () => {
  expect(watching({ watchers: [postgresWatcher({})] }).warnings).toEqual([
    expect.stringMatching(/^pg is not watched: .*not supported/),
  ]);
  const app = project();
  await app.run(`import { postgresWatcher } from 'event-lens/watchers';
    createLens({ watchers: ['fetch', 'mysql2', postgresWatcher({})] }).wrap(new EventEmitter()).on('a', function heard() {}).emit('a');`);
  const { stdout } = await app.cli('status');
  for (const line of [
    /^Watched +fetch$/m,
    /^Watched +mysql2 \(installed, and not loaded/m,
    /^Not watched +pg \(it has no/m,
    /^Not watched +.*ioredis.*not among/m,
  ])
    expect(stdout).toMatch(line);
  expect((await app.json('health')).listeners).toMatchObject([{ queriesPerRun: null }]);
});

it('loads no driver that the app does not load', async () => {
  const { stdout } = await project().run(`createLens();
    const files = Object.keys((await import('node:module')).createRequire(import.meta.url).cache);
    console.log(files.filter((file) => /node_modules.(pg|mysql2|ioredis|redis|bullmq|better-sqlite3)\\b/.test(file)).length);`);
  expect(stdout).toBe('0\n');
});
