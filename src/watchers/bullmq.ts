import { toEpochMs } from '../model/clock.ts';
import type { AppFunction } from '../recorder/context.ts';
import type { EffectTap } from '../recorder/effect-tap.ts';
import { attempt, following, outcomeOf } from './calls.ts';
import { driverWatcher, exported, hookMethod } from './driver.ts';

interface JobOptions {
  repeat?: unknown;
  delay?: number;
  telemetry?: { metadata?: string; omitContext?: boolean };
}

interface NewJob {
  name?: unknown;
  data?: unknown;
  queueName?: unknown;
  prefix?: unknown;
  opts?: JobOptions | undefined;
  children?: NewJob[];
}

interface Job {
  id?: string;
  name: string;
  queueName: string;
  timestamp: number;
  attemptsMade: number;
  /** From version 5 on. */
  attemptsStarted?: number;
  opts?: JobOptions;
}

/** A processor throws these to move its job, not because it failed. */
const SIGNALS = /^(?:DelayedError|WaitingChildrenError|WaitingError|RateLimitError)$/;

/** Watches BullMQ: adding a job is an effect, and each attempt at the job continues that trace. */
export const bullmqWatcher = driverWatcher({
  name: 'bullmq',
  hook(bullmq, tap) {
    const hookAdding = (
      className: string,
      method: string,
      nameOf: (args: unknown[]) => unknown,
      carry: Carry,
    ): void => {
      hookMethod(tap, exported(bullmq, className)?.prototype, method, (original) =>
        adding(original, nameOf, carry, tap),
      );
    };
    const each: Carry = (args, add) => (Array.isArray(args[0]) ? args.with(0, args[0].map(add)) : args);
    const firstName = ([jobs]: unknown[]): unknown => (jobs as NewJob[] | undefined)?.[0]?.name;
    hookAdding(
      'Queue',
      'add',
      ([name]) => name,
      ([name, data, opts], add) => [name, data, add({ opts: opts as JobOptions }).opts],
    );
    hookAdding('Queue', 'addBulk', firstName, each);
    hookAdding(
      'FlowProducer',
      'add',
      ([flow]) => firstName([[flow]]),
      (args, add) => args.with(0, add(args[0] as NewJob)),
    );
    hookAdding('FlowProducer', 'addBulk', firstName, each);

    const worker = exported(bullmq, 'Worker')?.prototype;
    hookMethod(tap, worker, 'callProcessJob', (original) => {
      return function callProcessJob(this: unknown, ...args: unknown[]): unknown {
        return processing(original, this, args, tap);
      };
    });
    // A worker that is made inside a listener polls for ever, and that is not the listener's work.
    hookMethod(tap, worker, 'run', (original) => {
      return function run(this: unknown, ...args: unknown[]): unknown {
        const effects = tap.effects();
        return effects
          ? effects.recorder.detached(() => Reflect.apply(original, this, args))
          : Reflect.apply(original, this, args);
      };
    });
  },
});

/** Returns the arguments with `add` applied to each job in them. */
type Carry = (args: unknown[], add: (job: NewJob) => NewJob) => unknown[];

function adding(
  original: AppFunction,
  nameOf: (args: unknown[]) => unknown,
  carry: Carry,
  tap: EffectTap,
): AppFunction {
  return function add(this: unknown, ...args: unknown[]): unknown {
    const name = tap.effects() && nameOf(args);
    const effect = typeof name === 'string' ? tap.open(tap.nameOf('enqueue', name.slice(0, 200))) : undefined;
    if (!effect) return Reflect.apply(original, this, args);
    // The context rides where BullMQ's own telemetry puts it, in copies of the caller's options.
    const metadata = JSON.stringify(effect.context());
    const withContext = (job: NewJob): NewJob => {
      if (typeof job !== 'object' || job === null) return job;
      // By name, since a job may be an instance with getters.
      const { name: jobName, data, queueName, prefix, opts, children } = job;
      const { metadata: own, omitContext } =
        opts?.telemetry ?? (this as { jobsOpts?: JobOptions }).jobsOpts?.telemetry ?? {};
      const isLeftAlone = opts?.repeat || own || omitContext;
      return {
        ...{ name: jobName, data, queueName, prefix, opts },
        ...job,
        ...(!isLeftAlone && { opts: { ...opts, telemetry: { metadata } } }),
        ...(Array.isArray(children) && { children: children.map(withContext) }),
      };
    };
    const outcome = outcomeOf(effect, tap);
    // The Redis commands beneath are the same work, and are not counted again.
    return following(
      effect.recorder.ignore(() => attempt(original, this, carry(args, withContext), outcome)),
      outcome,
    );
  };
}

function processing(original: AppFunction, worker: unknown, args: unknown[], tap: EffectTap): unknown {
  const job = args[0] as Job;
  const entry = tap.entries()?.begin('job', String(job.name), { from: contextOf(job) });
  if (!entry) return Reflect.apply(original, worker, args);
  // Version 4 counts an attempt when it starts, and later versions when it has ended.
  const attempts = job.attemptsStarted === undefined ? job.attemptsMade : job.attemptsMade + 1;
  // BullMQ does not keep when a retry became due, so only a first attempt has a wait.
  const queueWaitMs = Math.max(0, Math.round(toEpochMs(entry.span.start) - job.timestamp - (job.opts?.delay ?? 0)));
  entry.describe({ queue: job.queueName, jobId: job.id, attempt: attempts, ...(attempts === 1 && { queueWaitMs }) });
  const outcome = {
    returned() {},
    succeeded: () => entry.end(),
    failed(error: unknown) {
      const name = error instanceof Error ? error.name : '';
      if (SIGNALS.test(name)) entry.end({ moved: name });
      else entry.fail(error);
    },
  };
  return following(entry.run(attempt, undefined, [original, worker, args, outcome]), outcome);
}

function contextOf(job: Job): Record<string, unknown> | undefined {
  try {
    return JSON.parse(job.opts?.telemetry?.metadata ?? 'null');
  } catch {
    // Another tracer's own format.
    return undefined;
  }
}
