import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { MEASURES } from '../model/batch.ts';
import { dataOf } from '../model/reflect.ts';
import type { AppFunction } from '../recorder/context.ts';
import { callbackOrPromise, outcomeOf } from './calls.ts';
import { driverWatcher, exported, hookMethod } from './driver.ts';

interface Info {
  envelope?: { to?: unknown[] };
  accepted?: unknown[];
  rejected?: unknown[];
}

/** Watches nodemailer: how many recipients a mail had, and how it went. Never who they were, or what it said. */
export const nodemailerWatcher = driverWatcher({
  name: 'nodemailer',
  hook(nodemailer, tap) {
    const createTransport = exported(nodemailer, 'createTransport') as AppFunction | undefined;
    const mailer = createTransport?.({ jsonTransport: true }) ?? exported(nodemailer, 'default')?.prototype;
    hookMethod(tap, mailer, 'sendMail', (original) => {
      return function sendMail(this: unknown, ...args: unknown[]): unknown {
        const effect = tap.effects() && tap.open(tap.nameOf('mail', 'sendMail'));
        if (!effect) return callbackOrPromise(original, this, args, undefined, tap);
        effect.measure(MEASURES.recipients, countRecipients(args[0]));
        const outcome = outcomeOf(effect, tap, (result) => {
          const { envelope, accepted, rejected } = (result ?? {}) as Info;
          if (Array.isArray(envelope?.to)) effect.measure(MEASURES.recipients, envelope.to.length);
          if (Array.isArray(accepted)) effect.measure(MEASURES.accepted, accepted.length);
          if (Array.isArray(rejected)) effect.measure(MEASURES.rejected, rejected.length);
        });
        return callbackOrPromise(original, this, args, outcome, tap);
      };
    });
  },
  // From version 10 on there is an ES build with classes of its own, and nothing tells when that one is imported.
  // So the file of its mailer class is loaded now, which leaves out the transports.
  hookEsmBuild(entry, hook) {
    if (!/[\\/]dist[\\/]cjs[\\/]nodemailer\.js$/.test(entry)) return;
    const file = join(dirname(entry), '../esm/mailer/index.js');
    try {
      hook(createRequire(entry)(file));
    } catch {
      // The app is importing it at this moment; or this is Jest, where only the other build can be in use.
      import(pathToFileURL(file).href).then(hook, () => {});
    }
  },
});

/** Until nodemailer has made the envelope, which a failed mail may never have. */
function countRecipients(mail: unknown): number {
  const count = (value: unknown): number => {
    if (typeof value === 'string') return value.replace(/"[^"]*"/g, '').split('@').length - 1;
    return Array.isArray(value)
      ? value.reduce<number>((sum, one) => sum + (Array.isArray(one) ? one.length : count(one)), 0)
      : Number(Boolean(value));
  };
  return typeof mail === 'object' && mail !== null
    ? ['to', 'cc', 'bcc'].reduce((sum, field) => sum + count(dataOf(mail, field)), 0)
    : 0;
}
