import * as z from 'zod';
import { ALERT_TYPES, type Alert } from '../model/alert.ts';

// The options that say where things are sent. They hold secrets, which `check.ts` does not quote.

const HTTP = 'an http or https URL';
const httpUrl = z.string({ error: HTTP }).refine((text) => /^https?:\/\//i.test(text) && URL.canParse(text), HTTP);
const HEADER = 'text on one line, in Latin-1';
const headers = z.record(
  z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/),
  z.string({ error: HEADER }).regex(/^[\t\x20-\x7e\xa0-\xff]*$/),
  { error: 'an object of header names and values' },
);
const address = z.string({ error: 'a mail address' }).regex(/^[^\r\n]+@[^\r\n]+$/);
const SECRET = 'text (after "whsec_", base64); to send unsigned, leave the key out';

const CHANNEL = 'a function, or an object whose type is slack, discord, webhook, mail or log';
const namedChannel = z.discriminatedUnion(
  'type',
  [
    z.strictObject({ type: z.enum(['slack', 'discord']), url: httpUrl }),
    z.strictObject({
      type: z.literal('webhook'),
      url: httpUrl,
      // Undefined is what an unset variable gives, and must not turn signing off.
      secret: z
        .string({ error: SECRET })
        .regex(/^(?:whsec_[A-Za-z\d+/]+={0,2}|(?!whsec_).+)$/s)
        .exactOptional(),
      headers: headers.optional(),
    }),
    z.strictObject({
      type: z.literal('mail'),
      url: z.string({ error: 'an smtp or smtps URL' }).regex(/^smtps?:\/\//i),
      from: address,
      to: z.union([address, z.array(address).min(1)], { error: 'a mail address, or a list of them' }),
    }),
    z.strictObject({ type: z.literal('log') }),
  ],
  { error: 'one of slack, discord, webhook, mail, log' },
);
const channel = z.union([namedChannel, z.custom<(alert: Alert) => unknown>((value) => typeof value === 'function')], {
  error: CHANNEL,
});

/** A listener that is merely slow is no reason to wake anyone. */
export const DEFAULT_ALERTS = ALERT_TYPES.filter((type) => type !== 'slow');

export const alertsSchema = z.strictObject(
  {
    channels: z.array(channel, { error: 'a list of channels' }),
    on: z
      .array(z.enum(ALERT_TYPES, { error: `one of ${ALERT_TYPES.join(', ')}` }), { error: 'a list of alert types' })
      .default(DEFAULT_ALERTS),
    cooldownMinutes: z.number({ error: 'a number of minutes' }).min(0).default(15),
    dashboardUrl: httpUrl.optional(),
  },
  { error: 'an object with "channels"' },
);

export const otlpSchema = z.union(
  [z.strictObject({ endpoint: httpUrl.optional(), headers: headers.optional() }), z.boolean()],
  {
    error: 'true, or an object with "endpoint" and "headers"',
  },
);

const path = z.string({ error: 'the path of a file' }).min(1);
export const outputsSchema = z.array(
  z.discriminatedUnion(
    'type',
    [
      z.strictObject({ type: z.literal('jsonl'), path }),
      z.strictObject({ type: z.literal('module'), path, options: z.json().optional() }),
    ],
    { error: ({ code }) => (code === 'invalid_union' ? 'jsonl or module' : 'an object with a type and a path') },
  ),
  { error: 'a list of outputs' },
);
