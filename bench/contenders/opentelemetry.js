import { EventEmitter } from 'node:events';
import { context } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { ExportResultCode } from '@opentelemetry/core';
import { JsonTraceSerializer } from '@opentelemetry/otlp-transformer';
import {
  BatchSpanProcessor,
  ParentBasedSampler,
  TraceIdRatioBasedSampler,
  TracerProvider,
} from '@opentelemetry/sdk-trace';
import { orderCascade, SAMPLE_RATE, VARIANT } from '../cascade.js';

const SECRET = /password|secret|token|authorization/i;
const redact = (key, value) => (SECRET.test(key) ? '[REDACTED]' : value);

/** The same six spans by hand: the payload as a redacted attribute, a batch processor, OTLP/JSON, and no network. */
export default function opentelemetry() {
  let exported = 0;
  const exporter = {
    export(spans, done) {
      if (JsonTraceSerializer.serializeRequest(spans).length > 0) exported += spans.length;
      done({ code: ExportResultCode.SUCCESS });
    },
    async shutdown() {},
  };
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  const provider = new TracerProvider({
    spanProcessors: [new BatchSpanProcessor({ exporter })],
    ...(SAMPLE_RATE < 1 && { sampler: new ParentBasedSampler({ root: new TraceIdRatioBasedSampler(SAMPLE_RATE) }) }),
  });
  const tracer = provider.getTracer('bench');
  const inSpan = (name, attributes, fn) =>
    tracer.startActiveSpan(name, { attributes }, (span) => {
      try {
        return fn(span);
      } finally {
        span.end();
      }
    });
  const inAsyncSpan = (name, attributes, fn) =>
    tracer.startActiveSpan(name, { attributes }, (span) => fn().finally(() => span.end()));
  const inListener = VARIANT === 'async' ? inAsyncSpan : inSpan;
  const bus = new EventEmitter();
  return {
    ...orderCascade({
      bus,
      listener: (fn, event) => (payload) => inListener(fn.name, { event }, () => fn(payload)),
      emit: (event, payload) =>
        inSpan(event, undefined, (span) => {
          if (span.isRecording()) span.setAttribute('payload', JSON.stringify(payload, redact));
          return bus.emit(event, payload);
        }),
    }),
    flush: () => provider.forceFlush(),
    finish: async () => ({ spans: exported, dropped: 0 }),
  };
}
