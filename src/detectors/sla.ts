import type { Anomaly } from '../model/anomaly.ts';
import { formatDuration } from '../model/duration.ts';
import { compilePattern } from '../model/pattern.ts';
import { isEffect, type Label, type SpanKind, titleOf } from '../model/span.ts';

export interface Budget {
  /** A name, or a pattern. */
  pattern: string;
  ms: number;
}

type Run = Pick<Label, 'name'> & { kind?: SpanKind; event?: string | undefined };

/** An effect takes a budget only if that is written like one of its kind, so that `*` and `order.*` stay with the app's code. */
const EFFECT_PATTERNS: [SpanKind, RegExp][] = [
  [
    'query',
    /^(?:select|insert|update|delete|with|merge|replace|call|create|alter|drop|truncate|begin|commit)(?:[ *]|$)(?!\/|https?:)/i,
  ],
  ['http', /^(?:[A-Z]+ |\* ?)https?:\/\//],
  ['redis', /^[A-Z][A-Z.]+ [^/*]/],
];

/** Finds the budget of a run: its own, else its event's, else that of the most specific pattern that matches either. */
export class Budgets {
  readonly all: readonly Budget[];
  private readonly exact: Map<string | undefined, Budget>;
  private readonly patterns: { budget: Budget; matches(name: string): boolean }[];
  /** Those that effects take, the most specific first. */
  private readonly ofEffects: { budget: Budget; kind: SpanKind; matches(name: string): boolean }[];

  constructor(sla: Readonly<Record<string, number>>) {
    this.all = Object.entries(sla).map(([pattern, ms]) => ({ pattern, ms }));
    this.exact = new Map(this.all.map((budget) => [budget.pattern, budget]));
    const literals = ({ pattern }: Budget): number => pattern.replaceAll('*', '').length;
    this.patterns = this.all
      .filter(({ pattern }) => pattern.includes('*'))
      .sort((a, b) => literals(b) - literals(a) || a.ms - b.ms)
      .map((budget) => ({ budget, matches: compilePattern(budget.pattern) }));
    this.ofEffects = this.all
      .toSorted((a, b) => literals(b) - literals(a) || a.ms - b.ms)
      .flatMap((budget) => {
        const kind = Budgets.effectKindOf(budget.pattern);
        if (kind !== 'query') return kind ? { budget, kind, matches: compilePattern(budget.pattern) } : [];
        const matches = compilePattern(plainStatement(budget.pattern));
        return { budget, kind, matches: (statement: string) => matches(plainStatement(statement)) };
      });
  }

  /** The kind of effect that a budget is written for, if any. */
  static effectKindOf(pattern: string): SpanKind | undefined {
    return EFFECT_PATTERNS.find(([, form]) => form.test(pattern))?.[0];
  }

  get hasEffects(): boolean {
    return this.ofEffects.length > 0;
  }

  of(run: Run): Budget | undefined {
    if (run.kind && isEffect(run.kind)) return this.matching(run)[0];
    return this.exact.get(run.name) ?? this.exact.get(run.event) ?? this.matching(run)[0];
  }

  /** Every budget that names the run, also those that a more specific one overrides. */
  matching({ kind, name, event }: Run): Budget[] {
    if (kind && isEffect(kind))
      return this.ofEffects.flatMap((one) => (one.kind === kind && one.matches(name) ? one.budget : []));
    const patterns = this.patterns.filter(({ matches }) => matches(name) || (event !== undefined && matches(event)));
    return [this.exact.get(name) ?? [], this.exact.get(event) ?? [], patterns.map(({ budget }) => budget)].flat();
  }
}

/** SQL ignores case and spacing, and a recorded statement has `?` for each parameter. */
function plainStatement(text: string): string {
  return text.toLowerCase().replace(/\s+/g, ' ').replace(/\$\d+/g, '?');
}

/** `sla-breach`: a run over its budget. One that is still running has taken at least `actualMs`. */
export function slaBreach(run: Run, actualMs: number, budget: Budget, isRunning: boolean): Anomaly | undefined {
  if (actualMs <= budget.ms) return undefined;
  const took = `${isRunning ? 'was still running after' : 'took'} ${formatDuration(actualMs)}`;
  const whose = budget.pattern === run.name ? 'its budget' : `the budget for ${budget.pattern}`;
  const message = `${titleOf(run)} ${took}; ${whose} is ${formatDuration(budget.ms)}.`;
  return { type: 'sla-breach', message, name: run.name, event: run.event, actualMs, budgetMs: budget.ms };
}

/** `slow`: a run without a budget that is over `slowMs`. */
export function slow(run: Run, actualMs: number, slowMs: number): Anomaly | undefined {
  if (actualMs <= slowMs) return undefined;
  const message = `${titleOf(run)} took ${formatDuration(actualMs)}, over ${formatDuration(slowMs)}. If that is expected, give it a budget in "sla".`;
  return { type: 'slow', message, name: run.name, event: run.event, actualMs, slowMs };
}
