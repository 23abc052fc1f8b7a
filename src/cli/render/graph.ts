import { stripVTControlCharacters } from 'node:util';
import { formatDuration } from '../../model/duration.ts';
import { formatCount } from '../../model/figures.ts';
import { printable } from '../../model/printable.ts';
import { type Flow, type FlowNode, successorsOf } from '../../reports/flow.ts';
import type { Screen } from '../terminal.ts';
import { truncate } from './text.ts';

export const FLOW_FORMATS = { text: renderText, mermaid: renderMermaid, dot: renderDot };

/** A tree from each place where cascades begin. An event is spelled out once, and referred to after that. */
function renderText(flow: Flow, { colors, width, fits }: Screen): string[] {
  const successors = successorsOf(flow);
  const reached = new Set(flow.edges.map(({ to }) => to));
  const shown = new Set<FlowNode>();
  const lines: string[] = [];
  // What is left after the true beginnings is a loop that nothing else leads to.
  for (const root of [...flow.nodes.filter(({ id }) => !reached.has(id)), ...flow.nodes]) {
    if (shown.has(root)) continue;
    if (lines.length > 0) lines.push('');
    const stack = [{ node: root, count: root.count, guide: '', rails: '', path: [] as FlowNode[] }];
    for (let row = stack.pop(); row; row = stack.pop()) {
      const { node, rails } = row;
      const next = successors.get(node.id) ?? [];
      const isEvent = node.kind === 'dispatch';
      const facts = [
        colors.dim(`×${formatCount(row.count)}${isEvent ? '' : `  p95 ${formatDuration(node.p95Ms)}`}`),
        !isEvent && node.errors > 0 && colors.red(`${formatCount(node.errors)} failed`),
        next.length === 0 && isEvent && colors.yellow('no listener'),
        next.length > 0 && shown.has(node) && colors.dim(row.path.includes(node) ? 'loops back' : 'as above'),
      ];
      const room = fits
        ? width - row.guide.length - 2 - stripVTControlCharacters(['', ...facts.filter(Boolean)].join('  ')).length
        : 1000;
      const shownName = truncate(printable(node.name), Math.max(8, room));
      const name = isEvent ? colors.cyan(`◆ ${shownName}`) : shownName;
      lines.push(colors.dim(row.guide) + [name, ...facts.filter(Boolean)].join('  '));
      if (shown.has(node)) continue;
      shown.add(node);
      const path = [...row.path, node];
      for (const [index, { node: child, edge }] of next.toReversed().entries()) {
        stack.push({
          node: child,
          count: edge.count,
          guide: rails + (index ? '├─ ' : '└─ '),
          rails: rails + (index ? '│  ' : '   '),
          path,
        });
      }
    }
  }
  return lines;
}

function renderMermaid({ nodes, edges }: Flow): string[] {
  const text = (name: string): string =>
    printable(name).replace(/[^\p{L}\p{N} ./-]/gu, (sign) =>
      sign === '_' || sign === ':' ? sign : `#${sign.codePointAt(0)};`,
    ) || ' ';
  return [
    'flowchart LR',
    ...nodes.map(
      ({ id, kind, name, errors }) =>
        `  ${id}${kind === 'dispatch' ? `(["${text(name)}"])` : `["${text(name)}${failures(errors, '<br>')}"]`}`,
    ),
    ...edges.map(({ from, to, count }) => `  ${from} -->|${count}| ${to}`),
  ];
}

function renderDot({ nodes, edges }: Flow): string[] {
  const text = (name: string): string => printable(name).replace(/["\\]/g, '\\$&').replaceAll('&', '&amp;');
  return [
    'digraph flow {',
    '  rankdir=LR;',
    ...nodes.map(({ id, kind, name, errors }) => {
      return `  ${id} [label="${text(name)}${kind === 'dispatch' ? '", shape=ellipse' : `${failures(errors, '\\n')}", shape=box`}];`;
    }),
    ...edges.map(({ from, to, count }) => `  ${from} -> ${to} [label="${count}"];`),
    '}',
  ];
}

function failures(errors: number, lineBreak: string): string {
  return errors > 0 ? `${lineBreak}${errors} failed` : '';
}
