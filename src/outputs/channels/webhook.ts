import { createHmac } from 'node:crypto';
import type { Alert, Channel } from '../../model/alert.ts';
import { post } from '../post.ts';
import { requireSuccess } from './text.ts';

/** As the Standard Webhooks specification has it. */
export async function sendToWebhook(
  alert: Alert,
  { url, secret, headers }: Extract<Channel, { type: 'webhook' }>,
): Promise<void> {
  const body = JSON.stringify({
    type: `event_lens.${alert.type.replaceAll('-', '_')}`,
    timestamp: alert.at,
    data: alert,
  });
  const timestamp = `${Math.floor(Date.now() / 1000)}`;
  const key = secret?.startsWith('whsec_') ? Buffer.from(secret.slice('whsec_'.length), 'base64') : secret;
  const signature =
    key && `v1,${createHmac('sha256', key).update(`${alert.id}.${timestamp}.${body}`).digest('base64')}`;
  const own = {
    'webhook-id': alert.id,
    'webhook-timestamp': timestamp,
    ...(signature && { 'webhook-signature': signature }),
  };
  requireSuccess(await post(url, body, { headers: { ...headers, ...own } }), [410]);
}
