export type { Duration, Lens, LensOptions } from './api.ts';
export type { BusAdapter, BusTap } from './buses/custom.ts';
export type { WrapOptions } from './buses/wrapped-buses.ts';
export { createLens } from './lens.ts';
export type { Anomaly, AnomalyType } from './model/anomaly.ts';
export type { Span } from './model/span.ts';
export { sensitive } from './payload/sensitive.ts';
export type { Describe, Description } from './recorder/describe.ts';
export type { TraceContext, TraceOptions } from './recorder/scopes.ts';
