import type { Alert } from '../../model/alert.ts';
import { formatCount } from '../../model/figures.ts';
import { printable } from '../../model/printable.ts';
import { Refusal } from '../courier.ts';
import type { Reply } from '../post.ts';

/** Recorded text on one line, within a channel's limit. */
export function line(text: string, maxLength: number): string {
  const shown = printable(text);
  return shown.length <= maxLength ? shown : `${shown.slice(0, maxLength - 1).toWellFormed()}…`;
}

export function titleOf({ type, subject, severity = 'error', service, environment }: Alert): string {
  const where = [service, environment].filter(Boolean).join(', ');
  return `${where && `[${where}] `}${type}${severity === 'error' ? '' : ` (${severity})`}: ${subject}`;
}

export function howOften({ count, release }: Alert): string {
  return `${count === 1 ? 'Once' : `${formatCount(count)} times`}${release && `, in release ${release}`}.`;
}

/** What happened, how often, and what to open. */
export function linesOf(alert: Alert): string[] {
  return [alert.message, howOften(alert), alert.command ?? [], alert.url ?? []].flat().map((text) => line(text, 2000));
}

/** Throws unless the reply is a success. `gone` are the statuses that say that the address will never work again. */
export function requireSuccess({ status, retryMs }: Reply, gone: readonly number[]): void {
  if (status >= 200 && status < 300) return;
  const isPassing = status === 408 || status === 429 || status >= 500;
  throw new Refusal(`It answered ${status}.`, isPassing ? retryMs : gone.includes(status) ? 'stop' : 'never');
}
