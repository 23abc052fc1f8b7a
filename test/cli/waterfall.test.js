import picocolors from 'picocolors';
import stringWidth from 'string-width';
import { expect, it } from 'vitest';
import { renderTrace } from '../../src/cli/render/waterfall.ts';
import { assembleTrace } from '../../src/model/trace.ts';
import { record, segment } from '../support/store.js';

/** Each row: the parent's index, the name (`@` before an event's), offset, duration, blocking time, other fields. */
function render(rows, { width = 80, ...options } = {}) {
  const spans = rows.map(([parentSeq, name, offsetMs, durationMs, blockingMs, fields], seq) => {
    const label = name.startsWith('@') ? { kind: 'dispatch', name: name.slice(1) } : { kind: 'listener', name };
    return record(seq, { parentSeq, label, offsetMs, durationMs, blockingMs, ...fields });
  });
  const screen = { colors: picocolors.createColors(false), width, fits: true };
  return renderTrace(assembleTrace([segment(1, { spans })]), screen, { root: '/app', legend: true, ...options }).map(
    (line) => line.trimEnd(),
  );
}

const STACK = [
  'Error: declined',
  'at call (/app/node_modules/bank/index.js:1:1)',
  'at charge (file:///app/src/pay.js:12:5)',
].join('\n    ');
const FAILED = { status: 'error', details: { error: { name: 'Error', message: 'declined', stack: STACK } } };
const ORDER = [
  [-1, '@placed', 0, 100, 20, { payload: '{"$type":"Order","id":7}' }],
  [0, 'reserve', 0, 10, 0],
  [0, 'invoice', 0, 100, 20],
  [1, '@reserved', 9, 30, 0],
  [3, 'charge', 9, 30, 0, FAILED],
  [3, 'notify', 9, 0, 0, { status: 'skipped' }],
];

it('shows the tree, blocking against waiting, the critical path, and where an error came from', () => {
  expect(render(ORDER, { payloads: true }).slice(3).join('\n')).toMatchInlineSnapshot(`
    "                         time  0                       50ms                100ms
    ┃ ◆ placed ↓✖           100ms  ██████████░░░░░░░░░░░░░░░░░░░░░░░░░░░░░░░░░░░░░░░
    ┃ │ Order { id: 7 }
      ├─ reserve ↓✖          10ms  ░░░░░
      │  └─ ◆ reserved ↓✖    30ms      ░░░░░░░░░░░░░░░
      │     ├─ charge ✖      30ms      ░░░░░░░░░░░░░░░
      │     │    Error: declined
      │     │      at charge (src/pay.js:12:5)
      │     └─ notify     skipped
    ┃ └─ invoice            100ms  ██████████░░░░░░░░░░░░░░░░░░░░░░░░░░░░░░░░░░░░░░░

    ◆ event  █ blocking  ░ waiting  ┃ critical path  ✖ failed  ↓✖ failure below"
  `);
});

it('folds many like siblings, but not the one that failed', () => {
  const rows = [
    [-1, 'import', 0, 50, 50],
    ...Array.from({ length: 50 }, (_, n) => [0, '@row', n, 1, 1, n === 30 ? FAILED : {}]),
  ];
  const text = render(rows).join('\n');
  expect(text.match(/◆ row/g)).toHaveLength(2);
  expect(text).toMatch(/48 more × row +48ms/);
  expect(render(rows, { all: true }).join('\n').match(/◆ row/g)).toHaveLength(50);
});

it('shows a chain 10,000 deep in a few lines, with the error at its bottom', () => {
  const rows = Array.from({ length: 10_000 }, (_, n) => [n - 1, 'again', 0, 1, 1, n === 9999 ? FAILED : {}]);
  const lines = render(rows);
  expect(lines.length).toBeLessThan(40);
  expect(lines.join('\n')).toMatch(/9,976 spans deeper[\s\S]*declined/);
  expect(render(rows, { all: true }).length).toBeGreaterThan(10_000);
});

it.each([30, 40, 60, 80, 120, 200])('fits %d columns, whatever the names', (width) => {
  const long = `注文😀${'very.long.'.repeat(18)}`;
  const fields = { ...FAILED, late: true, payload: JSON.stringify({ [long]: long }) };
  const rows = Array.from({ length: 30 }, (_, n) => [n - 1, `@${long}`, n, 1000, 1, fields]);
  for (const line of render(rows, { width, payloads: true }))
    expect(stringWidth(line), line).toBeLessThanOrEqual(width);
});
