import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { describeInBrowser, visit } from '../support/browser.js';
import { SHOP, served } from '../support/dashboard.js';

const PAGES = [
  '',
  'traces/order-1',
  'statistics',
  'queries',
  'health',
  'flow',
  'compare',
  'catalog',
  'entities/Order:1',
  'errors',
  'logs',
  'metrics',
  'servers',
];
/** A row of the waterfall has `content-visibility: auto`, so what is in it counts as unseen until it has been drawn. */
async function drawn(page, selector) {
  await page.evaluate(() => new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve))));
  return page.locator(selector);
}
const textOf = async (page, selector) => (await drawn(page, selector)).first().innerText();
const card = (page, title) => page.locator('.card', { has: page.getByRole('heading', { name: title }) }).innerText();
const rowsOf = async (page) => (await drawn(page, '[role=treeitem]:visible .label')).allInnerTexts();
const shows = (page, selector, text) => page.locator(selector, { hasText: text }).first().waitFor();

describeInBrowser('in a browser', () => {
  const cleanUps = [];
  let shop;
  beforeAll(async () => {
    shop = await served([SHOP, SHOP], { onFinished: (cleanUp) => cleanUps.unshift(cleanUp) });
  }, 60_000);
  afterAll(() => {
    for (const cleanUp of cleanUps) cleanUp();
  });

  it('filters the stream through the URL, pages it, and copies an id', async () => {
    const page = await visit(shop.url);
    await page.getByLabel('Listener', { exact: true }).fill('inv*');
    await page.keyboard.press('Enter');
    await page.waitForURL(`${shop.url}?listener=inv*`);
    expect(await page.locator('[data-trace]').count()).toBe(6);
    expect(await textOf(page, '[data-trace]')).toMatch(/checkout → order.placed, order.paid.*n-plus-one.*command/s);
    await page.getByRole('button', { name: 'Copy the correlation id order-3' }).first().click();
    await shows(page, '[role=status]', 'Copied');
    expect(await page.evaluate(() => navigator.clipboard.readText())).toBe('order-3');
    await page.goto(`${shop.url}?listener=inv*&limit=4`);
    await page.getByRole('link', { name: 'Older' }).click();
    await page.getByRole('link', { name: 'Newest' }).waitFor();
    expect([
      await page.locator('[data-trace]').count(),
      await page.getByLabel('Listener', { exact: true }).inputValue(),
    ]).toEqual([2, 'inv*']);
  });

  it('works the waterfall by keyboard, and shows the detail of each span', async () => {
    const [{ traceId }] = (await shop.ask('?entity=Order:1')).data;
    const page = await visit(`${shop.url}traces/${traceId}`);
    const head = ['checkout', 'order.placed', 'charge', 'order.paid', 'invoice'];
    expect((await rowsOf(page)).slice(0, 5)).toEqual(head);
    await page.locator('[role=treeitem]').first().click();
    await shows(page, '[data-detail]', 'user-a');
    for (const key of ['ArrowDown', 'ArrowDown', 'ArrowRight']) await page.keyboard.press(key);
    await shows(page, '[data-detail]', 'Before and after');
    await page.getByText('History of').click();
    await shows(page, '.history', 'status: "new" → "paid"');
    await page.locator('[aria-selected]').press('ArrowDown');
    await shows(page, '[data-detail] table', 'SELECT ?');
    await page.keyboard.press('ArrowLeft');
    expect(await rowsOf(page)).toEqual(head);
    await page.getByRole('button', { name: 'Unfold all' }).click();
    expect((await rowsOf(page)).filter((name) => name === 'SELECT ? AS sku')).toHaveLength(6);
    const notes = async () => (await drawn(page, '.notes:visible')).count();
    expect(await notes()).toBeGreaterThan(0);
    await page.getByRole('button', { name: 'Compact' }).click();
    await page.reload();
    expect([await notes(), await textOf(page, '[aria-selected] .label')]).toEqual([0, 'invoice']);
    expect(await page.locator('.row.critical', { hasText: 'charge' }).count()).toBe(1);
  });

  it('opens a failed trace at its error, with the stack', async () => {
    const page = await visit(`${shop.url}?errors=true`);
    await page.getByRole('link', { name: 'stock.low' }).first().click();
    await shows(page, '[data-detail]', /RangeError: no supplier.*reorder \(app2\.mjs:/s);
  });

  it('shows statistics, health and a comparison of releases', async () => {
    const page = await visit(`${shop.url}statistics`);
    expect(await card(page, 'Most query-heavy')).toMatch(/invoice on order.paid\s+6.0/);
    expect(await card(page, 'Errors by type')).toMatch(/RangeError\s+reorder\s+2/);
    expect(await card(page, 'Busiest users')).toMatch(/user-a\s+4/);
    await page.goto(`${shop.url}health`);
    expect(await card(page, 'SLA compliance')).toMatch(/charge on order.placed\s+1ms\s+✖ 6 of 6/);
    expect([await card(page, 'Dead listeners'), await card(page, 'Orphan events')]).toEqual([
      expect.stringContaining('refund'),
      expect.stringContaining('unheard'),
    ]);
    await page.goto(`${shop.url}compare`);
    await page.getByRole('button', { name: 'Compare releases' }).click();
    await page.waitForURL(/baseline=v1&release=v2/);
    expect(await textOf(page, 'main')).toMatch(/v1 → v2\s+Dispatches\s+8 → 8/);
  });

  it('zooms the graph, and narrows it to a cascade and a period', async () => {
    const page = await visit(`${shop.url}flow`);
    const width = async () => (await page.locator('svg.graph').boundingBox()).width;
    const before = await width();
    await page.getByRole('button', { name: 'Zoom in' }).click();
    expect((await width()) / before).toBeCloseTo(1.25, 1);
    expect(await page.locator('g.edge.failing').textContent()).toBe('✖ 2');
    await page.locator('.node', { hasText: '◆ order.paid' }).click();
    await page.waitForURL(/event=order.paid$/);
    await page.getByRole('link', { name: '7d' }).click();
    await page.waitForURL(/event=order.paid&period=7d/);
    expect(await page.locator('.node').count()).toBe(3);
  });

  it('fits a narrow window, and follows and overrides the dark setting', async () => {
    const page = await visit(shop.url, { viewport: { width: 360, height: 700 }, colorScheme: 'dark' });
    for (const path of PAGES) {
      await page.goto(shop.url + path);
      expect([path, await page.evaluate(() => document.documentElement.scrollWidth)]).toEqual([path, 360]);
    }
    const isDark = () => page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)) < 100);
    expect(await isDark()).toBe(true);
    await page.getByRole('button', { name: 'light and dark' }).click();
    await page.reload();
    expect(await isDark()).toBe(false);
  });

  it('says what to do when it is empty, then shows traces as they come, and misses none while paused', async () => {
    const app = await served();
    const page = await visit(app.url);
    for (const path of ['statistics', 'health', 'flow', 'compare', '']) {
      await page.goto(app.url + path);
      expect(await textOf(page, '.empty')).toContain('createLens().wrap(bus)');
    }
    const emit = (event) => app.run(`createLens().wrap(new EventEmitter()).emit('${event}');`);
    await emit('first');
    await shows(page, '[data-trace]', 'first');
    await page.getByRole('button', { name: 'Live' }).click();
    await emit('second');
    expect([await page.locator('[data-trace]').count(), await page.locator('.empty').count()]).toEqual([1, 0]);
    await page.getByRole('button', { name: 'Paused' }).click();
    await shows(page, '[data-trace]', 'second');
    expect(await page.locator('[data-trace] .title').allInnerTexts()).toEqual(['second', 'first']);
  });

  it('shows the one match in a burst of other traces, and reads a typed time in the zone of the browser', async () => {
    const app = await served([SHOP]);
    const page = await visit(`${app.url}?event=needle`, { timezoneId: 'Asia/Tokyo' });
    await page.getByRole('button', { name: 'Live' }).click();
    await app.run(
      `const bus = createLens().wrap(new EventEmitter()); bus.emit('needle'); for (let n = 0; n < 6000; n++) bus.emit('hay');`,
    );
    await page.getByRole('button', { name: 'Paused' }).click();
    await shows(page, '[data-trace]', 'needle');
    await page.getByText('More filters').click();
    await page.getByLabel('Since').fill('2026-03-01T14:00');
    await page.keyboard.press('Enter');
    await page.waitForURL(/since=2026-03-01T14%3A00%2B09%3A00/);
  });

  it('lists the events in the catalog', async () => {
    const page = await visit(`${shop.url}catalog`);
    expect(await card(page, '◆ order.paid')).toMatch(
      /emitted by charge on order.placed.*after.status\s+string.*invoice\s+6 query/s,
    );
  });

  it('resolves an error group, and saves its trace as a file', async () => {
    const page = await visit(`${shop.url}errors`);
    await page.getByRole('link', { name: 'RangeError: no supplier' }).first().click();
    await page.getByRole('button', { name: 'Resolve' }).click();
    await shows(page, '.heading .badge', 'resolved');
    expect(await shop.json('errors')).toMatchObject([{ status: 'open' }, { status: 'resolved' }]);
    await page.getByRole('link', { name: 'reorder on stock.low' }).first().click();
    const [download] = await Promise.all([
      page.waitForEvent('download'),
      page.getByRole('link', { name: 'Export' }).click(),
    ]);
    expect(download.suggestedFilename()).toMatch(/^trace-[\da-f]{32}\.otlp\.json$/);
  });

  it('replays after signing in and confirming, with the value that was redacted', async () => {
    const app = await served([], { args: ['--token', 'a-token-for-this-test'] });
    const running = app.startApp(`
      const lens = createLens({ allowReplay: true });
      globalThis.bus = lens.wrap(new EventEmitter()).on('paid', ({ token }) => console.log('charged', token));
      bus.emit('paid', { token: 'first' });
      await lens.flush();
      console.log('ready');
      process.stdin.resume();`);
    await running.until('ready');
    const page = await visit(`${app.url}traces/last`);
    await page.getByLabel('Token').fill('a-token-for-this-test');
    await page.keyboard.press('Enter');
    await page.getByRole('link', { name: 'Replay…' }).first().click();
    await page.getByLabel('token (redacted)').fill('second');
    await page.getByRole('button', { name: 'Dispatch it again' }).click();
    await shows(page, '[data-detail]', 'Replay of');
    expect(await running.until('charged second')).toBe('charged first\nready\ncharged second\n');
  });

  it('keeps markup in names and payloads as text, on every page, live, and in a file', async () => {
    const markup = `"'></title></template></svg></script><img src=x onerror=alert(1)>`;
    const source = `const text = ${JSON.stringify(markup)};
      const lens = createLens({ service: text, release: text + process.env.RELEASE, describe: () => ({ entities: [text], tags: { [text]: text, user: text } }) });
      const listener = Object.defineProperty(() => { throw Object.assign(new Error(text), { name: text }); }, 'name', { value: text });
      lens.schedule(text, () => {});
      try { lens.trace(text, () => lens.wrap(new EventEmitter(), { name: text }).on(text, listener).emit(text, { [text]: text + '\\u202e' }), { correlationId: text }); } catch {}
      lens.audit(text, text, { text });
      lens.metrics.count(text, { text });`;
    const app = await served([source, source]);
    const page = await visit(app.url);
    await app.run(source);
    await page.locator('tr.new').first().waitFor();
    const check = async () => {
      expect(await page.locator('body').textContent()).toContain(markup);
      expect(await page.locator('main img, [onerror]').count()).toBe(0);
    };
    await check();
    await app.cli('trace last --html report.html');
    const encoded = encodeURIComponent(markup);
    for (const path of [
      `traces/${encoded}`,
      `traces/x${encoded}`,
      'statistics',
      'health',
      `flow?event=${encoded}`,
      'compare',
      'catalog',
      'errors',
      `errors/${(await app.json('errors'))[0].id}`,
      'logs',
      'metrics',
      'servers',
      `entities/${encoded}`,
    ]) {
      await page.goto(app.url + path);
      if (path.includes('/x')) expect(await page.locator('main img').count()).toBe(0);
      else await check();
    }
    const file = await visit(pathToFileURL(join(app.folder, 'report.html')).href);
    await file.locator('.row.dispatch').click();
    await shows(file, '.payload', '\\u202e');
    expect([await file.locator('img, a[href]').count(), await textOf(file, 'h1')]).toEqual([0, markup]);
  });

  it('opens and walks a trace of 10,000 spans, wide or deep', async () => {
    const app = await served([
      `const lens = createLens({ stormThreshold: 1e6 });
       const bus = lens.wrap(new EventEmitter()).on('link', async function next(n) { await 0; if (n < 4999) bus.emit('link', n + 1); });
       lens.trace('wide', () => { for (let n = 1; n < 10000; n++) lens.step('step ' + n, () => {}); }, { correlationId: 'wide' });
       lens.trace('deep', () => bus.emit('link', 1), { correlationId: 'deep' });`,
    ]);
    const page = await visit(`${app.url}traces/wide`);
    await page.locator('[aria-selected]').press('End');
    await shows(page, '[data-detail] h2', 'step 9999');
    await page.goto(`${app.url}traces/deep`);
    await page.locator('[data-fold-all=false]').click();
    await page.locator('[aria-selected]').press('End');
    await page.locator('[aria-level="10000"][aria-selected]').waitFor();
    expect(await page.locator('[data-span]').count()).toBe(9999);
  });
});
