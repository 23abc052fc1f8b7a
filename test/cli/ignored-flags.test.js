import { afterAll, beforeAll, expect, it } from 'vitest';
import { project } from '../support/project.js';

const app = project(afterAll);
beforeAll(async () => {
  for (const release of ['v1', 'v2'])
    await app.run(`
      const lens = createLens({ release: '${release}' });
      lens.wrap(new EventEmitter()).on('placed', function reserve() {}).emit('placed', { id: 1 });
      lens.error(new Error('no stock'), { severity: 'critical' });`);
});

it.each([
  ['stats --json --limit 1', ['--limit is ignored with --json']],
  ['flow --json --format dot', ['--format is ignored with --json']],
  ['compare --baseline v1 --period 1h', ['--period is ignored with --baseline']],
  [
    'metrics --prometheus --name a --json',
    ['--json is ignored with --prometheus', '--name is ignored with --prometheus'],
  ],
  ['trace last --html page.html --all', ['--all is ignored with --html']],
  ['contract write --all --since 1h', ['--all is ignored with --since']],
  ['traces --event paid --event placed', ['--event takes one value']],
  ['traces --tag a=1 --tag b=2 --json --limit 1', []],
  ['stats --limit 1', []],
])('%s runs, and names each flag that has no effect', async (line, expected) => {
  const { stderr, code } = await app.cli(line);
  const lines = stderr.split('\n').filter((text) => text.includes('ignored'));
  expect([lines, code]).toEqual([expected.map((text) => expect.stringContaining(text)), 0]);
});

it('shows a critical error as that, and finds it by level', async () => {
  const [{ id }] = await app.json('errors');
  const { stdout, stderr } = await app.cli(['errors', id, '--service', 'shop']);
  expect(stdout).toMatch(/Severity +critical/);
  expect(stderr).toBe('--service is ignored with the id of a group.\n');
  expect(await app.json('logs --level critical')).toHaveLength(2);
  expect(await app.json('logs --level fatal')).toEqual([]);
});
