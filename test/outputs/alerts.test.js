import { SMTPServer } from 'smtp-server';
import { Webhook } from 'standardwebhooks';
import { describe, expect, it } from 'vitest';
import { DAY_MS, MINUTE_MS } from '../../src/model/duration.ts';
import { PRELUDE, project } from '../support/project.js';
import { deadAddress, receiver } from '../support/receiver.js';
import { listening } from '../support/services.js';
import { bytesOfStore, rollup, sqliteStore, write } from '../support/store.js';

const SECRET = `whsec_${Buffer.from('a key of twenty-four bytes').toString('base64')}`;
const HOSTILE = '<!channel> @everyone <@U1> *bold* [x](http://x.test)\r\nBcc: eve@x.test';

const failing = (alerts, { message = 'no stock', times = 1, after = '' } = {}) => `
  const lens = createLens({ service: 'shop', alerts: ${JSON.stringify({ on: ['new-error'], ...alerts })} });
  const bus = lens.wrap(new EventEmitter());
  bus.on('placed', function reserve() { throw new Error(${JSON.stringify(message)}); });
  for (let i = 0; i < ${times}; i++) try { bus.emit('placed'); } catch {}
  ${after}`;
const storming = (alerts) => `
  const lens = createLens({ stormThreshold: 5, alerts: ${JSON.stringify({ on: ['storm'], ...alerts })} });
  const bus = lens.wrap(new EventEmitter());
  bus.on('row', () => {}).on('import', () => { for (let i = 0; i < 20; i++) bus.emit('row'); });
  bus.emit('import');`;
const configure = (app, alerts) => app.write('event-lens.config.json', JSON.stringify({ alerts }));

describe('channels', () => {
  it('signs a webhook so that the reference library verifies it, and names the trace', async () => {
    const [app, { url, got }] = [project(), await receiver()];
    const result = await app.run(failing({ channels: [{ type: 'webhook', url, secret: SECRET }] }, { times: 3 }));
    expect(result).toMatchObject({ code: 0, stderr: '' });
    expect(got).toHaveLength(1);
    const { data } = new Webhook(SECRET).verify(got[0].text, got[0].headers);
    expect(data).toMatchObject({
      type: 'new-error',
      count: 3,
      service: 'shop',
      message: expect.stringContaining('no stock'),
    });
    expect((await app.json(['trace', data.traceId])).spans[1].name).toBe('reserve');
    expect(bytesOfStore(app.store).includes(SECRET)).toBe(false);
  });

  it('lets recorded text mention nobody and mark up nothing in Slack or Discord', async () => {
    const [app, slack, discord] = [project(), await receiver(), await receiver()];
    await app.run(
      failing(
        {
          channels: [
            { type: 'slack', url: slack.url },
            { type: 'discord', url: discord.url },
          ],
        },
        { message: HOSTILE },
      ),
    );
    expect(slack.got[0].text).toContain('&lt;!channel&gt;');
    expect(slack.got[0].text).not.toMatch(/<[!@]|@everyone/);
    expect(discord.got[0].body.allowed_mentions).toEqual({ parse: [] });
    expect(discord.got[0].body.embeds[0].description).toContain('\\*bold\\* \\[x\\]');
    expect(discord.got[0].text).not.toContain('@everyone');
  });

  it('sends mail to the configured address alone', async () => {
    const mails = [];
    const server = new SMTPServer({
      authOptional: true,
      disabledCommands: ['STARTTLS'],
      async onData(stream, { envelope }, done) {
        mails.push({
          to: envelope.rcptTo.map(({ address }) => address),
          text: `${Buffer.concat(await stream.toArray())}`,
        });
        done();
      },
    });
    const url = (await listening(server)).replace('http', 'smtp');
    await project().run(
      failing({ channels: [{ type: 'mail', url, from: 'lens@shop.test', to: 'ops@shop.test' }] }, { message: HOSTILE }),
    );
    expect(mails).toEqual([{ to: ['ops@shop.test'], text: expect.stringMatching(/^Subject: .*new-error/m) }]);
    expect(mails[0].text.split('\r\n\r\n')[0]).not.toMatch(/^Bcc/im);
  });

  it('calls a function unrecorded, writes to the log, and tells no secret', async () => {
    const app = project();
    const { stdout, stderr } = await app.run(`
      const channel = (alert) => { bus.emit('alerted'); console.log(alert.message); };
      const lens = createLens({ alerts: { channels: [channel, { type: 'log' }] } });
      const bus = lens.wrap(new EventEmitter());
      lens.error(new Error('cannot reach postgres://app:hunter2hunter2@db/shop'));
      await lens.flush();`);
    expect(stdout).toContain('cannot reach postgres://');
    expect(stderr).toMatch(/^event-lens: .*new-error/);
    expect(stdout + stderr).not.toContain('hunter2');
    expect(await app.json('traces')).toEqual([]);
  });
});

describe('the cooldown', () => {
  it('does not hold back the return of a resolved error', async () => {
    const [app, { url, got }] = [project(), await receiver()];
    const file = app.write('app.mjs', PRELUDE + failing({ channels: [{ type: 'webhook', url }] }));
    await app.start([file]).done;
    await app.cli(['errors', (await app.json('errors'))[0].id, '--set', 'resolved']);
    await app.start([file]).done;
    expect(got.map(({ body }) => body.data.message.slice(0, 16))).toEqual(['Error: no stock,', 'A resolved error']);
  });

  it('holds across processes that run at once, and across restarts', async () => {
    const [app, { url, got }] = [project(), await receiver()];
    const channels = [{ type: 'webhook', url }];
    await Promise.all([1, 2, 3].map(() => app.run(storming({ channels }))));
    await app.run(storming({ channels }));
    expect(got.map(({ body }) => body.data.count)).toEqual([1]);
    await app.run(storming({ channels, cooldownMinutes: 0 }));
    expect(got.map(({ body }) => body.data.count)).toEqual([1, 4]);
  });

  it('sends only the types that were asked for', async () => {
    const [app, { url, got }] = [project(), await receiver()];
    await app.run(storming({ channels: [{ type: 'webhook', url }], on: ['new-error'] }));
    expect((await app.json('traces --anomaly storm')).length).toBe(1);
    expect(got).toEqual([]);
  });
});

describe('a scheduled run that fails', () => {
  const backup = (message) =>
    `await createLens().schedule('backup', async () => { await wait(300); throw new Error('${message}'); }).catch(() => {});`;
  const told = (got) => got.map(({ body: { data } }) => `${data.type}: ${data.message}`);

  it('is one alert that has the error, and hides no other error during its cooldown', async () => {
    const [app, { url, got }] = [project(), await receiver()];
    configure(app, { channels: [{ type: 'webhook', url }], on: ['new-error', 'missed-schedule'] });
    await app.run(backup('disk full'));
    await app.cli('check-alerts');
    await app.run(backup('no tape'));
    expect(told(got)).toEqual([
      expect.stringMatching(/^missed-schedule: backup failed after .*Error: disk full/),
      expect.stringMatching(/^new-error: Error: no tape/),
    ]);
  });

  it.each(['new-error', 'missed-schedule'])('is told with %s alone on', async (type) => {
    const [app, { url, got }] = [project(), await receiver()];
    configure(app, { channels: [{ type: 'webhook', url }], on: [type] });
    await app.run(backup('disk full'));
    expect(got.map(({ body }) => body.data.type)).toEqual([type]);
  });
});

describe('a channel that fails', () => {
  it('counts as lost what does not fit, and a function that could not finish at exit', async () => {
    const app = project();
    await app.run(`
      const lens = createLens({ alerts: { channels: [() => wait(10)] } });
      for (let i = 0; i < 150; i++) lens.error(new Error(String(i).replace(/./g, (digit) => 'abcdefghij'[digit])));
      process.exit();`);
    expect((await app.json('status')).outputs).toMatchObject([{ sent: 0, lost: 150 }]);
  });

  it('is tried again under the same id', async () => {
    const [app, { url, got }] = [project(), await receiver((nth) => (nth < 3 ? [503, { 'retry-after': '0' }] : [200]))];
    const { child, done } = app.startApp(
      failing({ channels: [{ type: 'webhook', url }] }, { after: 'process.stdin.resume();' }),
    );
    await expect.poll(() => got.length, { timeout: 15_000 }).toBe(3);
    child.stdin.end();
    await done;
    expect(new Set(got.map(({ headers }) => headers['webhook-id'])).size).toBe(1);
    expect((await app.json('status')).outputs).toMatchObject([{ sent: 1, lost: 0, error: null }]);
  });

  it.each([
    ['dead', deadAddress, /cannot be reached/],
    ['hanging', async () => (await receiver(() => undefined)).url, /not answered/],
  ])('lets the app end as usual when it is %s, and shows in status without its secret', async (_, address, reason) => {
    const app = project();
    const result = await app.run(failing({ channels: [{ type: 'slack', url: `${await address()}/T0/secret-path` }] }));
    expect(result).toMatchObject({ code: 0, stdout: '' });
    const { outputs, traces } = await app.json('status');
    expect({ outputs, traces }).toMatchObject({
      traces: 1,
      outputs: [{ sent: 0, lost: 1, error: expect.stringMatching(reason) }],
    });
    const { stdout } = await app.cli('status');
    expect(stdout).toMatch(/Failing +shop: slack/);
    expect(stdout + result.stderr).not.toContain('secret-path');
  });
});

describe('check-alerts', () => {
  it('sends a sample with no store, and exits 1 if a channel fails and 2 if there is none', async () => {
    const [app, { url, got }] = [project(), await receiver()];
    expect(await app.cli('check-alerts --test')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('No alert channel'),
    });
    configure(app, { channels: [{ type: 'webhook', url }] });
    expect(await app.cli('check-alerts --test')).toMatchObject({ code: 0, stdout: expect.stringContaining('1 sent') });
    expect(got[0].body.data.type).toBe('test');
    configure(app, { channels: [{ type: 'webhook', url: await deadAddress() }] });
    expect(await app.cli('check-alerts --test')).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('cannot be reached'),
    });
  });

  async function regressed() {
    const [app, hook] = [project(), await receiver()];
    const series = { name: 'save', event: 'placed' };
    const rollups = [
      rollup(series, Date.now() - 3 * DAY_MS, Array(50).fill(10)),
      rollup(series, Date.now() - 5 * MINUTE_MS, Array(50).fill(90)),
    ];
    await write(sqliteStore(app.store), { rollups });
    configure(app, { channels: [{ type: 'webhook', url: hook.url }] });
    return { app, got: hook.got };
  }

  it('tells of a regression once', async () => {
    const { app, got } = await regressed();
    expect(await app.json('check-alerts')).toMatchObject({
      alerts: [{ type: 'regression', subject: 'save on placed' }],
      heldBack: 0,
    });
    expect(await app.json('check-alerts')).toMatchObject({ alerts: [], heldBack: 1 });
    expect(got).toHaveLength(1);
  });

  it('tells of an error spike once, and not of a listener that always failed as often', async () => {
    const [app, { url, got }] = [project(), await receiver()];
    const runs = (errors) => Array.from({ length: 40 }, (_, index) => (index < errors ? -10 : 10));
    const rollups = Object.entries({ charge: 1, flaky: 10 }).flatMap(([name, errorsBefore]) => [
      rollup({ name, event: 'placed' }, Date.now() - DAY_MS / 2, runs(errorsBefore)),
      rollup({ name, event: 'placed' }, Date.now() - 5 * MINUTE_MS, runs(10)),
    ]);
    await write(sqliteStore(app.store), { rollups });
    configure(app, { channels: [{ type: 'webhook', url }] });
    await app.cli('check-alerts');
    expect(await app.json('check-alerts')).toMatchObject({ alerts: [], heldBack: 1 });
    expect(got.map(({ body }) => body.data)).toMatchObject([
      {
        type: 'error-spike',
        subject: 'charge on placed',
        count: 10,
        message: expect.stringContaining('10 of 40 runs'),
      },
    ]);
  });

  it('is not needed while an app runs', async () => {
    const { app, got } = await regressed();
    app.startApp(
      `createLens({ service: '', environment: '' }).wrap(new EventEmitter()).emit('up'); process.stdin.resume();`,
      { env: { NODE_ENV: '' } },
    );
    await expect.poll(() => got[0]?.body.data.type, { timeout: 20_000 }).toBe('regression');
  });
});
