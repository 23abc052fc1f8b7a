import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { Alert, Channel } from '../../model/alert.ts';
import { codeOf, messageOf } from '../../model/lens-error.ts';
import { Refusal } from '../courier.ts';
import { line, linesOf, titleOf } from './text.ts';

interface Nodemailer {
  createTransport(url: string): { sendMail(mail: object): Promise<unknown>; close(): void };
}

/** A server that scans a mail before it answers can take many seconds. */
const TIMEOUTS_MS = { connectionTimeout: 10_000, greetingTimeout: 30_000, socketTimeout: 60_000 };
/** Longer than any exchange within those, since a second attempt beside the first would send the mail twice. */
export const MAIL_TIMEOUT_MS = 10 * 60_000;

/** `root` is the project's folder, from which nodemailer is looked for. */
export async function sendMail(
  alert: Alert,
  { url, from, to }: Extract<Channel, { type: 'mail' }>,
  root: string,
): Promise<void> {
  const transport = load(root).createTransport(withTimeouts(url));
  try {
    // A reader would decode what looks like an encoded word.
    await transport.sendMail({
      from,
      to,
      subject: line(titleOf(alert), 150).replaceAll('=?', '= ?'),
      text: `${linesOf(alert).join('\n\n')}\n`,
    });
  } catch (error) {
    // Its message may quote the account.
    const { responseCode = 0 } = error as { responseCode?: number };
    // The server may have taken the mail before it fell silent.
    if (messageOf(error) === 'Timeout')
      throw new Refusal('The mail server stopped answering, and may not have sent the mail.', 'never');
    throw new Refusal(
      `The mail was not sent (${[codeOf(error), responseCode].filter(Boolean).join(' ')}).`,
      responseCode >= 500 ? 'never' : undefined,
    );
  } finally {
    transport.close();
  }
}

/** nodemailer 6 ignores the options beside a URL, and every version reads those in it. */
function withTimeouts(url: string): string {
  const missing = Object.entries(TIMEOUTS_MS).filter(([name]) => !url.includes(`${name}=`));
  return missing.reduce((all, [name, ms]) => `${all}${all.includes('?') ? '&' : '?'}${name}=${ms}`, url);
}

function load(root: string): Nodemailer {
  for (const from of [join(root, 'index.js'), import.meta.url]) {
    try {
      return createRequire(from)('nodemailer') as Nodemailer;
    } catch {
      // It may be beside this package instead.
    }
  }
  throw new Refusal('The mail channel needs nodemailer. Run "npm install nodemailer".', 'never');
}
