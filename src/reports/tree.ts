import { isEffect, type Span } from '../model/span.ts';
import { endOf } from './trace.ts';

/** A span in its place in the tree. */
export interface SpanNode {
  span: Span;
  children: SpanNode[];
  /** These cover the span and all below it. */
  size: number;
  endMs: number;
  errors: number;
  anomalies: number;
  /** The trace would have ended sooner if this span had. */
  critical: boolean;
}

/** A step on the critical path that takes less of the trace than this is not worth a look. */
const CRITICAL_SHARE = 0.02;

/** The roots of a trace's spans. A span whose parent is not among them is a root. Trees can be 10,000 deep: no recursion. */
export function buildTree(spans: readonly Span[]): SpanNode[] {
  const nodes = new Map<string | null, SpanNode>();
  for (const span of spans) {
    const [errors, anomalies] = [span.status === 'error' ? 1 : 0, span.anomalies.length];
    nodes.set(span.id, { span, children: [], size: 1, endMs: endOf(span), errors, anomalies, critical: false });
  }
  const roots: SpanNode[] = [];
  for (const node of nodes.values()) (nodes.get(node.span.parentId)?.children ?? roots).push(node);
  for (const node of descendants(roots).reverse()) {
    for (const child of node.children) {
      node.size += child.size;
      node.endMs = Math.max(node.endMs, child.endMs);
      node.errors += child.errors;
      node.anomalies += child.anomalies;
    }
  }
  markCriticalPath(roots);
  return roots;
}

/** These nodes and all below them, parents before children. */
export function descendants(nodes: readonly SpanNode[]): SpanNode[] {
  const all = [...nodes];
  for (const node of all) for (const child of node.children) all.push(child);
  return all;
}

/** Walks back from the end. At each point, what held things up is the sibling that last ended, or last stopped blocking. */
function markCriticalPath(roots: SpanNode[]): void {
  const endMs = roots.reduce((end, root) => Math.max(end, root.endMs), 0);
  const work = [{ siblings: roots, untilMs: endMs, parentEndMs: 0 }];
  for (const { siblings, untilMs, parentEndMs } of work) {
    let cursor = untilMs;
    const moments = siblings
      .flatMap((node) => [node.endMs, node.span.offsetMs + node.span.blockingMs].map((atMs) => ({ node, atMs })))
      .sort((a, b) => b.atMs - a.atMs);
    for (const { node, atMs } of moments) {
      if (atMs > cursor + 1e-6 || node.critical || node.span.status === 'skipped') continue;
      cursor = node.span.offsetMs;
      node.critical = Math.max(atMs - cursor, atMs - parentEndMs) >= endMs * CRITICAL_SHARE;
      if (node.critical) work.push({ siblings: node.children, untilMs: atMs, parentEndMs: endOf(node.span) });
    }
  }
}

export interface EffectTotal {
  kind: string;
  name: string;
  count: number;
  errors: number;
  totalMs: number;
}

/** The effects among these spans, added up by name; longest first. */
export function effectsByName(spans: readonly Span[]): EffectTotal[] {
  const groups = new Map<string, EffectTotal>();
  for (const { kind, name, status, durationMs } of spans.filter((span) => isEffect(span.kind))) {
    const group = groups.get(`${kind} ${name}`) ?? { kind, name, count: 0, errors: 0, totalMs: 0 };
    group.count++;
    group.errors += Number(status === 'error');
    group.totalMs += durationMs ?? 0;
    groups.set(`${kind} ${name}`, group);
  }
  return [...groups.values()].sort((a, b) => b.totalMs - a.totalMs);
}
