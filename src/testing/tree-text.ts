import { printable } from '../model/printable.ts';
import type { SpanNode } from '../reports/tree.ts';

/** The system gives a test's server another port on each run, from 32768 up. */
const EPHEMERAL_PORT = /(?<=\/\/(?:localhost|127\.0\.0\.1|\[::1?\])):(?:3[3-9]\d{3}|32[7-9]\d\d|[4-6]\d{4})\b/;

/** Trees as text that is the same from run to run: no times, ids, payloads or messages. */
export function treeText(roots: readonly SpanNode[]): string {
  const lines: string[] = [];
  const stack = roots.toReversed().map((node) => ({ node, guide: '', rails: '' }));
  for (let row = stack.pop(); row; row = stack.pop()) {
    const { span, children } = row.node;
    const kind = span.kind === 'dispatch' ? '◆ ' : span.kind === 'listener' ? '' : `${span.kind} `;
    const status = span.status === 'ok' ? '' : ` [${span.error ? `threw ${span.error.name}` : span.status}]`;
    lines.push(row.guide + printable(kind + span.name.replace(EPHEMERAL_PORT, ':*') + status));
    for (const [index, node] of children.toReversed().entries()) {
      stack.push({ node, guide: row.rails + (index ? '├─ ' : '└─ '), rails: row.rails + (index ? '│  ' : '   ') });
    }
  }
  return lines.join('\n');
}
