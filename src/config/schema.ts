import { types } from 'node:util';
import * as z from 'zod';
import { ANOMALY_TYPES } from '../model/anomaly.ts';
import { A_DURATION, parseDuration } from '../model/duration.ts';
import { WATCHER_NAMES } from '../model/watcher-names.ts';
import { alertsSchema, DEFAULT_ALERTS, otlpSchema, outputsSchema } from './outputs.ts';

// Compiling a schema takes longer than the few times that it is used.
z.config({ jitless: true });

// Each `error` completes the sentence "X is VALUE; expected ...".

const flag = z.boolean({ error: 'true or false' });
const text = z.string({ error: 'text of at most 200 characters' }).max(200);
const names = z.array(z.string({ error: 'a name or pattern' }).min(1), { error: 'a list of names or patterns' });
const positive = z.number({ error: 'a number above 0' }).positive();
const threshold = z.int({ error: 'a whole number, 2 or more' }).min(2);
const patterns = z
  .union([z.string().min(1), names], { error: 'a name pattern, or a list of them' })
  .transform((value) => [value].flat());
const standardSchema = z.custom<object>(
  (value) =>
    typeof (value as { '~standard'?: { validate?: unknown } } | undefined)?.['~standard']?.validate === 'function',
  'a zod schema, or any other Standard Schema',
);
const rate = z.number({ error: 'a number from 0 to 1' }).min(0).max(1);
const isWatcher = (value: unknown): boolean => {
  const { name, watch } = Object(value) as { name?: unknown; watch?: unknown };
  return typeof name === 'string' && typeof watch === 'function';
};
const WATCHER = `one of default, ${WATCHER_NAMES.join(', ')}, or a watcher { name, watch }`;
const watcher = z.union([z.enum(['default', ...WATCHER_NAMES]), z.custom<object>(isWatcher, WATCHER)], {
  error: WATCHER,
});
const callback = z.custom<(...args: never[]) => unknown>((value) => typeof value === 'function', 'a function');

const duration = z
  .union([z.number(), z.string()], { error: A_DURATION })
  .transform((value, context) => parseDuration(value) ?? refuse(context, value, A_DURATION));

const REGEXP = 'a regular expression';
const regExp = z
  .union([z.string(), z.custom<RegExp>(types.isRegExp)], { error: REGEXP })
  .transform((value, context) => {
    if (typeof value !== 'string') return value;
    const [, source = value, flags] = /^\/(.+)\/([gimsu]*)$/s.exec(value) ?? [];
    try {
      return new RegExp(source, flags);
    } catch {
      return refuse(context, value, REGEXP);
    }
  });

function refuse(context: z.RefinementCtx, input: unknown, message: string): never {
  context.issues.push({ code: 'custom', input, message });
  return z.NEVER;
}

/** Every option, with its default. Code, variables and the file are each checked against it. */
export const configSchema = z.strictObject(
  {
    enabled: flag.default(true).describe('With false, buses are left untouched and nothing is recorded.'),
    service: text.default('').describe('The name of this app, for stores that several apps share.'),
    environment: text.default('').describe('Such as "production" or "ci".'),
    release: text.default('').describe('The version or commit that is running.'),
    store: z
      .string({ error: 'the path of a file, a URL, or "memory"' })
      .min(1)
      .default('.event-lens/lens.db')
      .describe('The SQLite file to record into; "memory"; or the URL of PostgreSQL, an agent or Redis.'),
    spool: z
      .string({ error: 'the path of a folder, or "memory"' })
      .min(1)
      .default('.event-lens/spool')
      .describe('Where spans wait on their way to a store that is a URL: a folder, or "memory".'),
    maxSpoolMb: positive.default(512).describe('Past this size of its spool, a process drops spans and counts them.'),
    agentToken: z
      .string({ error: 'text' })
      .default('')
      .describe('What an agent asks for, and what an app gives it. Better set as EVENT_LENS_AGENT_TOKEN.'),
    events: names.default(['*']).describe('The events to record. * matches any run of characters.'),
    ignore: names.default([]).describe('Events to leave out, even if "events" matches them.'),
    sampleRate: rate.default(1).describe('The share of ordinary traces to keep. Counts stay exact.'),
    sampleRates: z
      .strictObject(
        Object.fromEntries(['dispatch', 'step', 'request', 'job', 'schedule'].map((kind) => [kind, rate.optional()])),
        {
          error: 'an object such as { "request": 0.1 }',
        },
      )
      .default({})
      .describe('In place of sampleRate, for traces that begin with that kind of span.'),
    payloads: flag.default(true).describe('Keep a redacted snapshot of each payload.'),
    redact: z
      .strictObject(
        {
          keys: names.default([]).describe('Keys whose values are secret.'),
          patterns: z
            .array(regExp, { error: 'a list of regular expressions' })
            .default([])
            .describe('Regular expressions for secrets inside text.'),
        },
        { error: 'an object with "keys" and "patterns"' },
      )
      .default({ keys: [], patterns: [] })
      .describe('Rules to add to the built-in ones.'),
    watchers: z
      .array(watcher, { error: 'a list of watchers' })
      .default(['default'])
      .describe('What to watch. "default" is HTTP and each driver that is installed.'),
    allowUnwatched: names
      .default([])
      .describe('Packages that the app loads and the lens cannot watch. Checks fail on one that is not listed.'),
    captureBindings: flag.default(false).describe('Keep the values that are bound to queries, redacted.'),
    propagateTo: z
      .array(
        z
          .string({ error: 'a host such as "api.internal" or "*.internal:8080", without a scheme or path' })
          .regex(/^[^/\s]+$/),
        { error: 'a list of hosts' },
      )
      .default([])
      .describe("The hosts to which outgoing requests carry the trace's headers."),
    sla: z
      .record(z.string(), duration, { error: 'an object of names and durations, such as { "sendEmail": "500ms" }' })
      .default({})
      .describe('Time budgets, by the name of a listener, event, step or statement, or by pattern.'),
    slowMs: duration.default(100).describe('A run without a budget that takes longer is slow.'),
    stormThreshold: z
      .int({ error: 'a whole number above 0' })
      .min(1)
      .default(50)
      .describe('More dispatches of one event in one trace are a storm.'),
    nPlusOneThreshold: threshold.default(5).describe('This many dispatches of one event by one run are an N+1.'),
    regressionRatio: z
      .number({ error: 'a number above 1' })
      .gt(1)
      .default(2)
      .describe('A listener this many times slower than before has regressed.'),
    staleDays: positive.default(30).describe('A listener that has not run for this long is stale.'),
    mute: z
      .strictObject(Object.fromEntries(ANOMALY_TYPES.map((type) => [type, patterns.optional()])), {
        error: 'an object of anomaly types and name patterns, such as { "storm": ["tick"] }',
      })
      .default({})
      .describe('For each type of anomaly, the names to be silent about.'),
    retentionDays: positive.default(7).describe('Traces older than this are removed.'),
    rollupRetentionDays: positive.default(90).describe('Counts and latencies older than this are removed.'),
    maxStoreMb: positive.default(1024).describe('Past this size, the oldest traces are removed.'),
    captureCallSites: flag.default(false).describe('Record the file and line of each emit and query.'),
    detectMutations: flag
      .default(false)
      .describe('Find listeners that change their payload. It takes a snapshot around each.'),
    hungMs: duration.default(30_000).describe('A listener that is still running after this long has hung.'),
    libraries: names.default([]).describe('With "event-lens run": the packages whose own events are recorded too.'),
    nodeEmitters: names
      .default([])
      .describe('With "event-lens run": the classes of Node\'s own emitters, and of streams, to record.'),
    alerts: alertsSchema
      .default({ channels: [], on: DEFAULT_ALERTS, cooldownMinutes: 15 })
      .describe('Whom to tell, and of what.'),
    otlp: otlpSchema
      .default(false)
      .describe('Export spans as OTLP/HTTP JSON. With true, the OTEL_* variables say where.'),
    outputs: outputsSchema.default([]).describe('Further places that spans go to.'),
    closeOnSignal: flag
      .default(false)
      .describe('On SIGTERM or SIGINT, store everything and then let the signal take its course.'),
    allowReplay: flag
      .default(false)
      .describe('Let the dashboard and "event-lens replay" dispatch recorded events again.'),
    schemas: z.record(z.string(), standardSchema, { error: 'an object of event names and schemas' }).optional(),
    describe: callback.optional(),
    onError: callback.optional(),
  },
  { error: 'an object of options' },
);

export type Options = z.output<typeof configSchema>;

/** Options that a file or a variable cannot hold. */
export const CODE_ONLY: readonly string[] = ['schemas', 'describe', 'onError'];

/** The JSON Schema of `event-lens.config.json`, for editors. */
export function configJsonSchema(): object {
  const fields = Object.entries(configSchema.shape).filter(([key]) => !CODE_ONLY.includes(key));
  const file = z.strictObject({ $schema: z.string().optional(), ...Object.fromEntries(fields) });
  const schema = z.toJSONSchema(file, {
    io: 'input',
    target: 'draft-7',
    unrepresentable: 'any',
    override({ jsonSchema }) {
      // A RegExp has no JSON form, and the empty schema that stands for it would allow anything.
      if (jsonSchema.anyOf) jsonSchema.anyOf = jsonSchema.anyOf.filter((choice) => Object.keys(choice).length > 0);
    },
  });
  return { title: 'Event Lens configuration', ...schema, allowComments: true, allowTrailingCommas: true };
}
