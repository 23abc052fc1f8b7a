import { writeSync } from 'node:fs';
import type { Alert, AlertSettings } from '../../model/alert.ts';
import type { Destination } from '../courier.ts';
import { hostOf } from '../post.ts';
import { sendToDiscord } from './discord.ts';
import { MAIL_TIMEOUT_MS, sendMail } from './mail.ts';
import { sendToSlack } from './slack.ts';
import { line, linesOf, titleOf } from './text.ts';
import { sendToWebhook } from './webhook.ts';

/** Slack takes one message a second, and Discord not many more. */
const CHAT_PACE_MS = 1000;

/** `call` reaches the function that is at that place in the list. */
export function destinationsOf(
  { channels }: AlertSettings,
  root: string,
  call: (index: number, alert: Alert) => Promise<unknown>,
): Destination<Alert>[] {
  const names = channels.map((channel) =>
    'url' in channel ? `${channel.type} (${hostOf(channel.url)})` : channel.type,
  );
  return channels.map((channel, index) => {
    const send = async (alert: Alert): Promise<unknown> => {
      switch (channel.type) {
        case 'slack':
          return sendToSlack(alert, channel.url);
        case 'discord':
          return sendToDiscord(alert, channel.url);
        case 'webhook':
          return sendToWebhook(alert, channel);
        case 'mail':
          return sendMail(alert, channel, root);
        case 'log':
          return writeSync(2, `event-lens: ${[line(titleOf(alert), 300), ...linesOf(alert)].join(' | ')}\n`);
        case 'function':
          return call(index, alert);
      }
    };
    const earlier = names.slice(0, index).filter((name) => name === names[index]).length;
    return {
      name: `${names[index]}${earlier > 0 ? ` #${earlier + 1}` : ''}`,
      send: ([alert]) => send(alert as Alert),
      ...(channel.type === 'mail' && { timeoutMs: MAIL_TIMEOUT_MS }),
      paceMs: channel.type === 'slack' || channel.type === 'discord' ? CHAT_PACE_MS : 0,
    };
  });
}
