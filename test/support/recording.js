import { onTestFinished } from 'vitest';
import { loadConfig } from '../../src/config/load.ts';
import { wire } from '../../src/lens.ts';
import { findTraces } from '../../src/reports/search.ts';
import { buildTree } from '../../src/reports/tree.ts';
import { MemoryStore } from '../../src/store/memory.ts';
import { inlineLink } from '../../src/writer/inline-link.ts';

/** A real lens whose store the test can read. */
export function recording(options = {}, store = new MemoryStore()) {
  const warnings = [];
  const onError = (error) => warnings.push(error.message);
  const config = loadConfig({
    options: { onError, watchers: [], ...options },
    where: 'test',
    environment: {},
    folder: process.cwd(),
  });
  const { lens } = wire(config, (settings, app) => inlineLink(store, settings, app));
  onTestFinished(lens.close);

  /** Oldest first. */
  async function traces() {
    await lens.flush();
    const all = [];
    for await (const trace of findTraces(store, {})) all.unshift(trace);
    return all;
  }
  const spans = async () => (await traces()).flatMap((trace) => trace.spans);
  return {
    lens,
    store,
    warnings,
    traces,
    spans,
    span: async (name) => (await spans()).find((span) => span.name === name),
    shapes: async () => (await traces()).map((trace) => shapeOf(trace.spans)),
  };
}

/** A tree on one line: `placed(reserve(reserved) charge:error)`. */
export function shapeOf(spans) {
  const text = ({ span, children }) =>
    `${span.name}${span.status === 'ok' ? '' : `:${span.status}`}${children.length > 0 ? `(${children.map(text).join(' ')})` : ''}`;
  return buildTree(spans).map(text).join(' ');
}

export function block(ms) {
  const until = performance.now() + ms;
  while (performance.now() < until);
}

export function named(name, fn = () => {}) {
  return Object.defineProperty(fn, 'name', { value: name });
}
