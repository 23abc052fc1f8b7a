import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as wait } from 'node:timers/promises';
import { expect, it, vi } from 'vitest';
import {
  cluster,
  database,
  describeWithCluster,
  describeWithPgBouncer,
  eventually,
  exactly,
  pooled,
  relay,
  shop,
  sql,
  storeAt,
  tally,
} from '../support/fleet.js';
import { COMMAND, project } from '../support/project.js';
import { receiver } from '../support/receiver.js';
import { describeWith, POSTGRES } from '../support/services.js';

vi.setConfig({ testTimeout: 90_000 });
const withPassword = (url) => Object.assign(new URL(url), { password: new URL(url).password || 'pa55-w0rd' }).href;

async function fourAtOnce(url) {
  const app = project();
  const source = `for (let round = 0; round < 25; round++) { place(80); await lens.flush(); } await lens.close();`;
  const ends = await Promise.all([1, 2, 3, 4].map(() => app.run(shop({ store: url }) + source)));
  expect(ends.map(({ code, stderr }) => [code, stderr])).toEqual(Array(4).fill([0, '']));
  expect(await tally(storeAt(url))).toEqual(exactly(8000));
}

(await describeWith(POSTGRES))('an app with a postgres:// store', () => {
  it('serves every report, the gate and the dashboard over all services, and prints no password', async () => {
    const [app, store] = [project(), withPassword(await database())];
    app.write('event-lens.config.json', JSON.stringify({ store, sla: { slow: 1 } }));
    expect(await app.cli('status')).toMatchObject({ code: 2, stderr: expect.stringContaining('There is no store in') });
    await app.run(`${shop({ service: 'web' })} place(2); lens.audit('signed in');`);
    const ended = await app.run(`${shop({ service: 'jobs' })}
      bus.on('paid', async function slow() { await wait(10); }).on('bad', function fails() { throw new Error('no funds'); });
      try { bus.emit('bad'); } catch {}
      lens.trace('pay', () => bus.emit('paid'), { correlationId: 'req-1' });`);
    expect(ended).toMatchObject({ code: 0, stderr: '' });

    expect((await app.json('traces')).map(({ service }) => service)).toEqual(['jobs', 'jobs', 'web', 'web']);
    expect((await app.json('trace req-')).spans.map(({ name }) => name)).toEqual(['pay', 'paid', 'slow']);
    expect(await app.json('traces --service web --listener sav* --payload ID')).toHaveLength(2);
    expect(await app.json('traces --anomaly sla-breach')).toMatchObject([{ name: 'pay' }]);
    expect(await app.json('errors')).toMatchObject([{ message: 'no funds', count: 1 }]);
    expect(await app.json('logs --type audit')).toMatchObject([{ message: 'signed in' }]);
    expect(await app.json('assert-performance')).toMatchObject({
      passed: false,
      breaches: [{ correlationId: 'req-1' }],
    });
    const commands =
      'status,stats,health,audit,flow,compare,catalog,schema,queries,metrics,servers,schedules,contract write,export last,prune --dry-run';
    for (const command of [...commands.split(','), 'trace nothing', 'clear']) {
      const { code, stdout, stderr } = await app.cli(command);
      expect([command, code]).toEqual([command, { 'trace nothing': 1, clear: 2 }[command] ?? 0]);
      expect(stdout + stderr).not.toMatch(new RegExp(`${new URL(store).password}|hunter2`));
    }
    const url = (await app.start([COMMAND, 'serve', '--port', '0']).until('\n')).trim();
    for (const page of ['', 'traces/req-1', 'statistics', 'health', 'errors', 'logs'])
      expect((await fetch(url + page)).status).toBe(200);

    const tail = app.start([COMMAND, 'tail']);
    await tail.until('Watching', 'stderr');
    await app.run(`${shop()} bus.emit('fresh');`);
    await tail.until('fresh');
    expect(await app.json('prune --days 0')).toMatchObject({ traces: 5 });
  });

  it('counts exactly with four writers that start at once on an empty database', async () => {
    await fourAtOnce(await database());
  });

  it('keeps what flush() acknowledged through kill -9, for the next process to deliver', async () => {
    const [app, url] = [project(), await database()];
    const line = Object.assign(await relay(url), { isOpen: false });
    const source = `${shop({ store: line.url })} place(100); await lens.flush(); console.log('flushed'); await wait(60_000);`;
    const doomed = [1, 2, 3].map(() => app.startApp(source));
    for (const { until } of doomed) await until('flushed');
    for (const { child, done } of doomed) await (child.kill('SIGKILL') && done);
    const folder = join(app.folder, '.event-lens/spool');
    const spooled = readdirSync(folder)
      .map((name) => readFileSync(join(folder, name), 'latin1'))
      .join();
    expect([spooled.includes('placed'), spooled.includes('hunter2')]).toEqual([true, false]);

    line.isOpen = true;
    expect(await app.run(`${shop({ store: line.url })} place(1); await lens.close();`)).toMatchObject({ stderr: '' });
    expect(await tally(storeAt(url))).toEqual(exactly(301));
  });

  it('stores once what it has committed and got no reply for', async () => {
    const [app, url] = [project(), await database()];
    const line = await relay(url);
    let [hasCopied, cuts] = [false, 0];
    line.onReply = (text) => {
      hasCopied ||= text.includes('COPY ');
      if (!hasCopied || !text.includes('COMMIT')) return true;
      [hasCopied, cuts] = [false, cuts + 1];
      return false;
    };
    const running = app.startApp(
      `${shop({ store: line.url })} place(50); await lens.flush(); await wait(500); place(50); await wait(60_000);`,
    );
    const store = storeAt(url);
    await eventually(() => cuts).toBeGreaterThan(1);
    await eventually(() => tally(store)).toEqual(exactly(100));
    running.child.kill('SIGKILL');
    line.onReply = () => true;
    await running.done;
    await app.run(`${shop({ store: line.url })} await lens.close();`);
    expect(await tally(store)).toEqual(exactly(100));
  });

  it('drops past the limit of its spool, and counts each span that it drops', async () => {
    const [app, url] = [project(), await database()];
    const line = Object.assign(await relay(url), { isOpen: false });
    const options = { store: line.url, maxSpoolMb: 0.25 };
    const { stderr } = await app.run(
      `${shop(options)} for (let n = 0; n < 20; n++) { place(200); await lens.flush(); }`,
    );
    expect(stderr).toMatch(/Spans wait in .*spool.*cannot be reached.*\n.*spool is full/);
    line.isOpen = true;
    await app.run(`${shop(options)} await lens.close();`);
    const { spans, dropped, droppedBy } = await app.json(['status', '--store', url]);
    expect([spans > 0, dropped > 0, spans + droppedBy.spoolFull]).toEqual([true, true, 12_000]);
    expect(await tally(storeAt(url))).toEqual(exactly(spans / 3));
  });

  it('ends as it would have when the database accepts and never answers', async () => {
    const [app, line] = [project(), await relay(await database())];
    line.onReply = () => undefined;
    const { code, stderr } = await app.run(`${shop({ store: line.url })} place(1); process.exitCode = 7;`);
    expect([code, stderr]).toEqual([7, expect.stringMatching(/^event-lens: Spans wait in .*\n$/)]);
  });

  it('sends one alert for all hosts, finds drift across restarts, and takes captures and replays', async () => {
    const [app, store, hook] = [project(), await database(), await receiver()];
    const alerts = { channels: [{ type: 'webhook', url: hook.url }], on: ['new-error'] };
    app.write('event-lens.config.json', JSON.stringify({ store, alerts, allowReplay: true }));
    await Promise.all(
      [1, 2].map(() =>
        app.run(
          `${shop()} place(30); lens.error(Object.assign(new Error('boom'), { stack: '' })); await lens.close();`,
        ),
      ),
    );
    expect(hook.got.map(({ text }) => text)).toEqual([expect.stringContaining('new-error')]);

    const running =
      app.startApp(`${shop()} bus.emit('placed', { id: 'text', note: '', password: '' }); bus.on('ping', () => console.log('pinged'));
      bus.emit('ping', 1); await lens.flush(); console.log('up'); await wait(60_000);`);
    await running.until('up');
    expect(await app.json('traces --anomaly schema-drift')).toHaveLength(1);
    expect(await app.json('replay last --yes')).toMatchObject({ event: 'ping' });
    expect(await app.json('capture --seconds 3')).toMatchObject({ processes: [{ finished: true }] });
  });

  it('copies a SQLite store in, resumes after kill -9, and adds nothing twice', async () => {
    const [app, url] = [project(), await database()];
    await app.run(
      `${shop()} for (let n = 0; n < 12; n++) { place(1000); await lens.flush(); } lens.error(new Error('boom')); lens.audit('kept');`,
    );
    const line = await relay(url);
    let copies = 0;
    line.onReply = (text) => (text.includes('COPY ') && ++copies === 2 ? undefined : true);
    const first = app.start([COMMAND, 'copy', '--to', line.url]);
    await eventually(() => copies).toBe(2);
    first.child.kill('SIGKILL');
    expect((await first.done).stderr).toMatch(/█+░+ +4\d% {2}5,000 of 12,0\d\d rows/);

    expect(await app.json(['copy', '--to', url])).toMatchObject({ spans: 21_000, rowsBefore: 5000, damaged: 0 });
    expect((await app.cli(['copy', '--to', url])).stdout).toContain('has all of it already');
    expect(await tally(storeAt(url))).toEqual(exactly(12_000));
    for (const command of ['trace last', 'errors', 'logs', 'schema', 'catalog'])
      expect(await app.json([...command.split(' '), '--store', url])).toEqual(await app.json(command));
  });

  it('says what is wrong with a database that is not there', async () => {
    const url = Object.assign(new URL(withPassword(POSTGRES)), { pathname: 'event_lens_absent' }).href;
    const { code, stderr } = await project().cli(['status', '--store', url]);
    expect([code, stderr]).toEqual([2, expect.stringMatching(/:\*\*\*@.*does not exist.*Create the database/)]);
  });
});

describeWithPgBouncer()('through PgBouncer in transaction mode', () => {
  it('migrates, loads, prunes and clears, with four writers on two connections', async () => {
    const url = await pooled(await database());
    await fourAtOnce(url);
    const store = storeAt(url);
    while (!(await store.prune({ nowMs: Date.now(), tracesBeforeMs: 0, rollupsBeforeMs: 0, maxBytes: 2e6 })).done);
    expect((await store.summary()).traces).toBeLessThan(8000);
    await store.clear();
    expect(await tally(store)).toEqual(exactly(0));
  });
});

describeWithCluster()('a database that crashes and comes back under load', () => {
  it('leaves the apps running, and ends with exactly what they recorded', async () => {
    const [app, { url, start, stop }] = [project(), await cluster()];
    const apps = [1, 2].map(() =>
      app.startApp(`${shop({ store: url })}
        let [count, isOver] = [0, false];
        process.stdin.on('end', () => (isOver = true)).resume();
        for (; !isOver; count += 20, await wait(10)) place(20);
        await lens.flush();
        console.log(count);
        await wait(60_000);`),
    );
    const count = async () => Number((await sql(url, 'SELECT count(*) FROM event_lens_segments'))[0].count);
    for (let [crashes, stored] = [0, 0]; crashes < 2; crashes++) {
      await eventually(count).toBeGreaterThan(stored + 500);
      await stop();
      await wait(1000);
      await start();
      stored = await count();
    }
    for (const { child } of apps) child.stdin.end();
    const [one, two] = await Promise.all(apps.map(({ until }) => until('\n')));
    const store = storeAt(url);
    await eventually(() => tally(store)).toEqual(exactly(Number(one) + Number(two)));
    for (const { child, done } of apps) {
      child.kill();
      expect((await done).stderr).toMatch(/^event-lens: Spans wait in [^\n]*\n$/);
      expect((await done).stderr).not.toContain('pa55');
    }
  });
});
