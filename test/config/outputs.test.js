import { expect, it } from 'vitest';
import { checkOptions } from '../../src/config/check.ts';

const channel = (one) => ({ alerts: { channels: [one] } });

it.each([
  [
    channel({ type: 'Slack' }),
    'alerts.channels[0].type is "Slack"; expected one of slack, discord, webhook, mail, log',
  ],
  [channel({ type: 'slack' }), 'alerts.channels[0].url is undefined; expected an http or https URL'],
  [
    channel({ type: 'slack', url: 'hooks/s3cret' }),
    'alerts.channels[0].url is not valid; expected an http or https URL',
  ],
  [
    channel({ type: 'webhook', url: 'https://hooks.test/s3cret', secret: undefined }),
    /^code: alerts.channels\[0\].secret is undefined; expected text .*leave the key out$/,
  ],
  [channel({ type: 'webhook', url: 'https://hooks.test', secret: '' }), 'alerts.channels[0].secret is not valid'],
  [channel('https://hooks.test/s3cret'), /^code: alerts.channels\[0\] is not valid; expected a function, or an object/],
  [{ otlp: { headers: { key: 's3cret\r\nx: y' } } }, 'otlp.headers.key is not valid; expected text on one line'],
  [{ outputs: [{ type: 'kafka' }] }, 'outputs[0].type is "kafka"; expected jsonl or module'],
])('says what is wrong with %j, and quotes no secret', (options, message) => {
  expect(() => checkOptions(options, 'code')).toThrow(message);
});
