import type { SpanNode } from './tree.ts';

/** One line of a tree as it is shown: a span, or several that are folded together. */
export interface OutlineRow {
  nodes: [SpanNode, ...SpanNode[]];
  /** `alike`: siblings with one name. `deep`: all that lies below the row above. */
  fold?: 'alike' | 'deep';
  parent: OutlineRow | undefined;
  depth: number;
  isLast: boolean;
}

const MIN_ALIKE = 5;
/** Of siblings alike, this many with an error or anomaly stay unfolded. */
const MAX_NOTABLE = 3;
const MAX_DEPTH = 24;

/** The rows of a tree from top to bottom. */
export function outline(roots: readonly SpanNode[], folding: boolean): OutlineRow[] {
  const rows: OutlineRow[] = [];
  const stack = rowsOf(roots, undefined, folding).reverse();
  for (let row = stack.pop(); row; row = stack.pop()) {
    rows.push(row);
    if (!row.fold) for (const child of rowsOf(row.nodes[0].children, row, folding).reverse()) stack.push(child);
  }
  return rows;
}

function rowsOf(siblings: readonly SpanNode[], parent: OutlineRow | undefined, folding: boolean): OutlineRow[] {
  const depth = parent ? parent.depth + 1 : 0;
  const [first, ...others] = siblings;
  if (!first) return [];
  if (folding && depth >= MAX_DEPTH) return [{ nodes: [first, ...others], fold: 'deep', parent, depth, isLast: true }];
  const folds = folding ? foldsOf(siblings) : new Map<SpanNode, SpanNode[]>();
  const rows: OutlineRow[] = [];
  for (const node of siblings) {
    const fold = folds.get(node);
    if (!fold) rows.push({ nodes: [node], parent, depth, isLast: false });
    else if (fold[0] === node)
      rows.push({ nodes: [node, ...fold.slice(1)], fold: 'alike', parent, depth, isLast: false });
  }
  (rows.at(-1) as OutlineRow).isLast = true;
  return rows;
}

/** From each sibling that is folded away to all those in its fold. The first of a name is shown, and any that stands out. */
function foldsOf(siblings: readonly SpanNode[]): Map<SpanNode, SpanNode[]> {
  const groups = new Map<string, SpanNode[]>();
  for (const node of siblings) {
    const key = `${node.span.kind} ${node.span.status === 'skipped'} ${node.span.name}`;
    if (!groups.get(key)?.push(node)) groups.set(key, [node]);
  }
  const folds = new Map<SpanNode, SpanNode[]>();
  const lengthOf = (node: SpanNode): number => node.endMs - node.span.offsetMs;
  for (const group of groups.values()) {
    if (group.length < MIN_ALIKE) continue;
    const totalMs = group.reduce((sum, node) => sum + lengthOf(node), 0);
    const notable = [
      ...group.filter((node) => node.errors > 0).slice(0, MAX_NOTABLE),
      ...group.filter((node) => node.anomalies > 0).slice(0, MAX_NOTABLE),
      ...group.filter((node) => node.span.status === 'unfinished').slice(0, 1),
    ];
    const fold = group.slice(1).filter((node) => !notable.includes(node) && lengthOf(node) <= Math.max(1, totalMs / 2));
    if (fold.length > 1) for (const node of fold) folds.set(node, fold);
  }
  return folds;
}
