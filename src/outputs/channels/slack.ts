import type { Alert } from '../../model/alert.ts';
import { post } from '../post.ts';
import { howOften, line, requireSuccess, titleOf } from './text.ts';

/** Recorded text goes as `plain_text`, in which Slack finds no mention, link or markup. */
export async function sendToSlack(alert: Alert, url: string): Promise<void> {
  const escaped = (text: string, maxLength: number): string =>
    line(
      text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;').replaceAll('@', '@\u200b'),
      maxLength,
    );
  const plain = (text: string, maxLength: number): object => ({
    type: 'plain_text',
    text: escaped(text, maxLength) || '-',
    emoji: false,
  });
  const links = [alert.command && `\`${alert.command}\``, alert.url && `<${alert.url}|Open it>`]
    .filter(Boolean)
    .join('  ');
  const blocks = [
    { type: 'header', text: plain(titleOf(alert), 150) },
    { type: 'section', text: plain(alert.message, 3000) },
    {
      type: 'context',
      elements: [plain(howOften(alert), 500), ...(links ? [{ type: 'mrkdwn', text: links, verbatim: true }] : [])],
    },
  ];
  const text = escaped(`${titleOf(alert)}. ${alert.message}`, 3000);
  requireSuccess(await post(url, JSON.stringify({ text, mrkdwn: false, unfurl_links: false, blocks })), [404, 410]);
}
