import { isEffect, type Span } from './span.ts';

/** The attributes of the label of every span that came as OTLP. */
export const FOREIGN = { via: 'otlp' };

/** Its sender does not tell what part of it blocked, so its `blockingMs` is no measurement. */
export function isForeign({ attributes }: Pick<Span, 'attributes'>): boolean {
  return attributes?.via === FOREIGN.via;
}

/** Foreign spans come in any order and say what they like: this keeps each once, undoes loops, and counts effects. */
export function joinForeign(spans: Span[]): Span[] {
  if (!spans.some(isForeign)) return spans;
  const byId = new Map<string | null, Span>();
  for (const span of spans) if (!byId.has(span.id) || !isForeign(span)) byId.set(span.id, span);
  const walkOf = new Map<Span, Span>();
  for (const start of byId.values()) {
    for (let span: Span | undefined = start; span && !walkOf.has(span); span = byId.get(span.parentId)) {
      walkOf.set(span, start);
      const parent = byId.get(span.parentId);
      if (parent && walkOf.get(parent) === start) span.parentId = null;
    }
  }
  for (const span of byId.values()) {
    const effects = isForeign(span) && isEffect(span.kind) && byId.get(span.parentId)?.effects;
    if (effects) effects[span.kind] = (effects[span.kind] ?? 0) + 1;
  }
  return [...byId.values()];
}
