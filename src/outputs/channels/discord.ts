import type { Alert } from '../../model/alert.ts';
import { post } from '../post.ts';
import { howOften, line, requireSuccess, titleOf } from './text.ts';

export async function sendToDiscord(alert: Alert, url: string): Promise<void> {
  const escaped = (text: string, maxLength: number): string =>
    line(
      line(text, maxLength)
        .replace(/[\\*_~`|<>[\]()#:-]/g, '\\$&')
        .replaceAll('@', '@\u200b'),
      maxLength,
    ).replace(/\\+…$/, '…');
  const description = [
    escaped(alert.message, 3500),
    escaped(howOften(alert), 300),
    ...(alert.command ? [`\`${alert.command}\``] : []),
  ].join('\n');
  const embed = {
    title: escaped(titleOf(alert), 256),
    description,
    timestamp: alert.at,
    color: 0xd63b31,
    url: alert.url ?? undefined,
  };
  // Without `wait`, Discord answers 204 even for a message that it has not saved.
  const target = new URL(url);
  target.searchParams.set('wait', 'true');
  const reply = await post(target.href, JSON.stringify({ embeds: [embed], allowed_mentions: { parse: [] } }));
  const seconds = reply.status === 429 ? /"retry_after":\s*([\d.]+)/.exec(reply.text)?.[1] : undefined;
  requireSuccess(seconds ? { ...reply, retryMs: Number(seconds) * 1000 } : reply, [404]);
}
