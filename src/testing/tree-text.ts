import { printable } from '../model/printable.ts';
import type { SpanNode } from '../reports/tree.ts';

/** Trees as text that is the same from run to run: no times, ids, payloads or messages. */
export function treeText(roots: readonly SpanNode[]): string {
  const lines: string[] = [];
  const stack = roots.toReversed().map((node) => ({ node, guide: '', rails: '' }));
  for (let row = stack.pop(); row; row = stack.pop()) {
    const { span, children } = row.node;
    const kind = span.kind === 'dispatch' ? '◆ ' : span.kind === 'listener' ? '' : `${span.kind} `;
    const status = span.status === 'ok' ? '' : ` [${span.error ? `threw ${span.error.name}` : span.status}]`;
    lines.push(row.guide + printable(kind + span.name + status));
    for (const [index, node] of children.toReversed().entries()) {
      stack.push({ node, guide: row.rails + (index ? '├─ ' : '└─ '), rails: row.rails + (index ? '│  ' : '   ') });
    }
  }
  return lines.join('\n');
}
