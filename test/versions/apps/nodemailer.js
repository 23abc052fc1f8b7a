import { asListeners, report, settings, start, withCallback } from './harness.js';

const nodemailer = await start('nodemailer');
const transport = nodemailer.createTransport({ host: '127.0.0.1', port: settings.port });
const mail = (to) => ({ from: 'shop@example.com', to, subject: 'Receipt', text: 'Thank you' });

await report(
  await asListeners({
    promised: async () => (await transport.sendMail(mail('a@example.com, nobody@example.com'))).accepted,
    called: async () => (await withCallback((done) => transport.sendMail(mail('b@example.com'), done))).accepted,
    failing: () => transport.sendMail(mail('nobody@example.com')),
  }),
);
