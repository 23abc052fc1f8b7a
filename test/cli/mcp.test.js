import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { bounded, MAX_CHARS } from '../../src/cli/mcp/bounded.ts';
import { COMMAND, project } from '../support/project.js';
import { bytesOfStore } from '../support/store.js';

const APP = `
const lens = createLens({ sla: { sendEmail: 1 }, watchers: ['console'] });
const bus = lens.wrap(new EventEmitter());
bus.on('order.placed', async function sendEmail() { console.warn('sending'); await wait(10); });
bus.on('order.failed', function refund() { throw new Error('no funds'); });
bus.on('never', function unused() {});
await lens.trace('import', () => { for (let n = 0; n < 600; n++) bus.emit('row', { n }); }, { correlationId: 'big' });
lens.trace('checkout', () => bus.emit('order.placed', { id: 7, password: 'hunter2' }), { tags: { plan: 'pro' }, correlationId: 'one' });
await lens.settled();
try { bus.emit('order.failed'); } catch {}
await lens.close();`;

async function connect({ folder }, onFinished = onTestFinished) {
  const client = new Client({ name: 'test', version: '1' });
  await client.connect(new StdioClientTransport({ command: process.execPath, args: [COMMAND, 'mcp'], cwd: folder }));
  onFinished(() => client.close());
  async function call(name, input) {
    const { content, isError } = await client.callTool({ name, arguments: input });
    const [text, notes] = content.map((part) => part.text);
    return isError ? { error: text } : { report: JSON.parse(text), text, notes };
  }
  return { client, call };
}

describe('with the official client', () => {
  const cleanUps = [];
  let app, client, call;
  beforeAll(async () => {
    app = project((step) => cleanUps.unshift(step));
    expect(await app.run(APP)).toMatchObject({ code: 0 });
    ({ client, call } = await connect(app, (step) => cleanUps.unshift(step)));
  }, 60_000);
  afterAll(async () => {
    for (const step of cleanUps) await step();
  });

  it('answers every tool that it lists, and leaves the store as it was', async () => {
    const before = bytesOfStore(app.store);
    const required = { trace: { id: 'one' }, diff: { before: 'one', after: 'last' } };
    const { tools } = await client.listTools();
    expect(tools.map(({ name }) => name)).toEqual(expect.arrayContaining(['traces', 'health', 'assert-performance']));
    for (const { name, annotations, inputSchema } of tools) {
      expect(annotations.readOnlyHint).toBe(true);
      expect(inputSchema.required ?? []).toEqual(Object.keys(required[name] ?? {}));
      expect(Object.values(inputSchema.properties).filter(({ description }) => !description)).toEqual([]);
      const { error, text } = await call(name, required[name]);
      expect(error).toBeUndefined();
      expect(text).not.toContain('hunter2');
    }
    expect(bytesOfStore(app.store) === before).toBe(true);
    expect(await client.ping()).toEqual({});
  });

  it.each([
    ['traces', {}, 'traces'],
    ['trace', { id: 'one' }, 'trace one'],
    ['diff', { before: 'one', after: 'last' }, 'diff one last'],
    ['audit', {}, 'audit'],
    ['logs', { level: 'warn', trace: 'one' }, 'logs --level warn --trace one'],
    ['flow', { event: 'order.*' }, 'flow --event order.*'],
    ['schema', { event: 'row' }, 'schema row'],
    [
      'assert-performance',
      { budgets: { refund: '1m' }, failOn: ['error'] },
      'assert-performance --budget refund=1m --fail-on error',
    ],
  ])('gives for %s what the command prints as JSON', async (name, input, command) => {
    const printed = await app.json(command);
    expect(printed).not.toEqual([]);
    expect((await call(name, input)).report).toEqual(printed);
  });

  it('filters traces, and says when there are more', async () => {
    const names = async (input) => (await call('traces', input)).report.map(({ name }) => name);
    for (const input of [{ tags: { plan: 'pro' } }, { listener: 'send*', since: '1h' }, { anomaly: 'sla-breach' }])
      expect(await names(input)).toEqual(['checkout']);
    expect(await names({ errors: true })).toEqual(['order.failed']);
    expect(await names({ until: '1h' })).toEqual([]);
    expect((await call('traces', { limit: 1 })).notes).toContain('There are more');
  });

  it('shows one error group', async () => {
    const [{ id }] = (await call('errors')).report;
    expect((await call('errors', { id })).report.error.stack).toContain('refund');
  });

  it('cuts a large result, says so, and gives the rest from an offset', async () => {
    const spans = [];
    for (let offset = 0; offset >= 0; ) {
      const { report, text, notes } = await call('trace', { id: 'big', offset });
      expect(text.length).toBeLessThanOrEqual(MAX_CHARS);
      expect(notes).toContain('of 601');
      spans.push(...report.spans);
      offset = Number(/Pass offset (\d+)/.exec(notes)?.[1] ?? -1);
    }
    expect(spans).toEqual((await app.json('trace big')).spans);
  });

  it.each([
    ['trace', { id: 'nope' }, 'has the id "nope"'],
    ['trace', {}, 'id is missing'],
    ['stats', { period: '24' }, 'period is "24". Expected a length of time'],
    ['traces', { limit: 0 }, 'limit is 0'],
    ['errors', { set: 'resolved' }, 'no argument "set"'],
    ['compare', { release: '2' }, 'needs baseline'],
  ])('names what is wrong with a call of %s with %j', async (name, input, message) => {
    expect((await call(name, input)).error).toContain(message);
  });

  it('refuses a tool that it does not have', async () => {
    await expect(call('helth')).rejects.toMatchObject({ code: -32602, message: expect.stringContaining('health') });
  });
});

it('says what to do without a store, and reads one that appears later', async () => {
  const app = project();
  const { call } = await connect(app);
  expect((await call('status')).error).toMatch(/no store at .*\nRun your app/);
  await app.run(APP);
  expect((await call('status')).report.traces).toBe(3);
});

it('answers bad messages with errors, prints nothing else, and ends with its input', async () => {
  const { child, done } = project().start([COMMAND, 'mcp']);
  const request = (id, method, params) => JSON.stringify({ jsonrpc: '2.0', id, method, params });
  const lines = [
    request(1, 'initialize', { protocolVersion: '2024-11-05' }),
    request(2, 'initialize', { protocolVersion: '1999-01-01' }),
    request(undefined, 'notifications/initialized'),
    '{"jsonrpc":"2.0","id":9,"result":{}}',
    '',
    '{nope',
    '7',
    request(3, 'constructor'),
    request(4, 'tools/call', []),
    request(5, 'ping', { filler: 'x'.repeat(2 * 1024 * 1024) }),
    `[${request(6, 'ping')},${request(undefined, 'ping')}]\r`,
    request('é', 'ping'),
  ];
  child.stdin.end(lines.join('\n'));
  const { stdout, stderr, code } = await done;
  expect(stdout.trimEnd().split('\n').map(JSON.parse)).toMatchObject([
    { id: 1, result: { protocolVersion: '2024-11-05', serverInfo: { name: 'event-lens' } } },
    { id: 2, result: { protocolVersion: '2025-11-25' } },
    { id: null, error: { code: -32700 } },
    { id: null, error: { code: -32600 } },
    { id: 3, error: { code: -32601 } },
    { id: 4, error: { code: -32602 } },
    { id: null, error: { code: -32600 } },
    [{ id: 6, result: {} }],
    { id: 'é', result: {} },
  ]);
  expect({ stderr, code }).toEqual({ stderr: '', code: 0 });
});

it('shortens a row that is too large by itself, and names the place', () => {
  const { text, cuts } = bounded({ spans: [{ payload: { note: 'x'.repeat(1e6), list: Array(1e5).fill(1) } }] }, 0);
  expect(JSON.parse(text).spans[0].payload.list).toHaveLength(100);
  expect(cuts).toEqual(['Cut: only the start is shown of spans[].payload.note, spans[].payload.list.']);
});
