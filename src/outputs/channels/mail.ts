import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { Alert, Channel } from '../../model/alert.ts';
import { codeOf } from '../../model/lens-error.ts';
import { Refusal } from '../courier.ts';
import { line, linesOf, titleOf } from './text.ts';

interface Nodemailer {
  createTransport(options: object): { sendMail(mail: object): Promise<unknown>; close(): void };
}

const TIMEOUT_MS = 10_000;

/** `root` is the project's folder, from which nodemailer is looked for. */
export async function sendMail(
  alert: Alert,
  { url, from, to }: Extract<Channel, { type: 'mail' }>,
  root: string,
): Promise<void> {
  const timeouts = { connectionTimeout: TIMEOUT_MS, greetingTimeout: TIMEOUT_MS, socketTimeout: TIMEOUT_MS };
  const transport = load(root).createTransport({ url, ...timeouts });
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
    throw new Refusal(
      `The mail was not sent (${[codeOf(error), responseCode].filter(Boolean).join(' ')}).`,
      responseCode >= 500 ? 'never' : undefined,
    );
  } finally {
    transport.close();
  }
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
