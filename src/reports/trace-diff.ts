import type { SpanKind } from '../model/span.ts';
import { round, type Trace } from '../model/trace.ts';
import { buildTree, type SpanNode } from './tree.ts';

/** The spans of one name at one place in a tree. */
export interface DiffSide {
  count: number;
  errors: number;
  totalMs: number;
}

export interface DiffRow {
  depth: number;
  kind: SpanKind;
  name: string;
  before: DiffSide | null;
  after: DiffSide | null;
  /** Empty if it is much the same. */
  changes: ('added' | 'removed' | 'more' | 'fewer' | 'slower' | 'faster' | 'fails' | 'recovered')[];
}

/** A smaller difference than either of these is noise. */
const RATIO = 1.5;
const LEAST_MS = 5;

/** Two trees laid over each other, from top to bottom. Spans are matched by their names and those of their ancestors. */
export function diffTraces(before: readonly Trace[], after: readonly Trace[]): DiffRow[] {
  const rootsOf = (traces: readonly Trace[]): SpanNode[] => traces.flatMap(({ spans }) => buildTree(spans));
  const rows: DiffRow[] = [];
  const stack = groupsOf(rootsOf(before), rootsOf(after), 0).reverse();
  for (let group = stack.pop(); group; group = stack.pop()) {
    const { depth, kind, name, sides } = group;
    const [was, is] = [sideOf(sides[0]), sideOf(sides[1])];
    rows.push({ depth, kind, name, before: was, after: is, changes: changesOf(was, is) });
    const [earlier, later] = sides.map((nodes) => nodes.flatMap(({ children }) => children));
    for (const below of groupsOf(earlier ?? [], later ?? [], depth + 1).reverse()) stack.push(below);
  }
  return rows;
}

interface Group extends Pick<DiffRow, 'depth' | 'kind' | 'name'> {
  sides: [SpanNode[], SpanNode[]];
}

function groupsOf(before: readonly SpanNode[], after: readonly SpanNode[], depth: number): Group[] {
  const groups = new Map<string, Group>();
  // Two traces that were begun by hand, under names of their own, are still each other's counterparts.
  const isPair =
    depth === 0 &&
    before.length === 1 &&
    after.length === 1 &&
    [...before, ...after].every(({ span }) => span.kind === 'step');
  for (const [side, nodes] of [before, after].entries()) {
    for (const node of nodes.filter(({ span }) => span.status !== 'skipped')) {
      const { kind, name } = node.span;
      // A service that a test has started has another port each time.
      const key = isPair
        ? ''
        : `${kind} ${kind === 'http' ? name.replace(/(?<=127\.0\.0\.1|localhost):\d+/, '') : name}`;
      const group = groups.get(key) ?? { depth, kind, name, sides: [[], []] };
      if (isPair && group.name !== name) group.name += ` → ${name}`;
      groups.set(key, group);
      group.sides[side]?.push(node);
    }
  }
  return [...groups.values()];
}

function sideOf(nodes: readonly SpanNode[]): DiffSide | null {
  if (nodes.length === 0) return null;
  const errors = nodes.filter(({ span }) => span.status === 'error').length;
  return {
    count: nodes.length,
    errors,
    totalMs: round(nodes.reduce((sum, { span }) => sum + (span.durationMs ?? span.blockingMs), 0)),
  };
}

function changesOf(was: DiffSide | null, is: DiffSide | null): DiffRow['changes'] {
  if (!was || !is) return [is ? 'added' : 'removed', ...(is?.errors ? ['fails' as const] : [])];
  const exceeds = (a: DiffSide, b: DiffSide): boolean =>
    a.totalMs >= b.totalMs * RATIO && a.totalMs - b.totalMs >= LEAST_MS;
  const tests = {
    more: is.count > was.count,
    fewer: is.count < was.count,
    slower: exceeds(is, was),
    faster: exceeds(was, is),
    fails: is.errors > 0 && was.errors === 0,
    recovered: was.errors > 0 && is.errors === 0,
  };
  return (Object.keys(tests) as (keyof typeof tests)[]).filter((change) => tests[change]);
}
