import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { loadConfig } from '../../src/config/load.ts';
import { configJsonSchema } from '../../src/config/schema.ts';
import { LensError } from '../../src/model/lens-error.ts';
import { temporaryFolder } from '../support/project.js';

function load({ file, options = {}, environment = {}, root = temporaryFolder() }) {
  if (file !== undefined) writeFileSync(join(root, 'event-lens.config.json'), file);
  mkdirSync(join(root, 'deep'), { recursive: true });
  return loadConfig({ options, where: 'createLens', environment, folder: join(root, 'deep') });
}

it('has the documented defaults', () => {
  expect(load({})).toMatchObject({
    enabled: true,
    events: ['*'],
    ignore: [],
    sampleRate: 1,
    payloads: true,
    slowMs: 100,
    retentionDays: 7,
    maxStoreMb: 1024,
    captureCallSites: false,
  });
});

it('lets code win over variables, and variables over the file', () => {
  const config = load({
    file: '{ "service": "file", "release": "file", "environment": "file" }',
    environment: { EVENT_LENS_SERVICE: 'variable', EVENT_LENS_RELEASE: '1.10', EVENT_LENS_ENVIRONMENT: '' },
    options: { service: 'code', release: undefined },
  });
  expect(config).toMatchObject({ service: 'code', release: '1.10', environment: 'file' });
});

it('adds up what each source calls secret', () => {
  const { redact } = load({
    file: '{ "redact": { "keys": ["a"], "patterns": ["/x\\\\d/i"] } }',
    options: { redact: { keys: ['b'], patterns: [/y/] } },
  });
  expect(redact).toEqual({ keys: ['a', 'b'], patterns: [/x\d/i, /y/] });
});

it("puts the file's store, and the default one, beside the file", () => {
  const root = temporaryFolder();
  expect(load({ root }).store).toBe(join(root, 'deep/.event-lens/lens.db'));
  expect(load({ root, file: '{}' }).store).toBe(join(root, '.event-lens/lens.db'));
  expect(load({ root, file: '{ "store": "a.db" }' }).store).toBe(join(root, 'a.db'));
  expect(load({ root, options: { store: 'b.db' } }).store).toBe(join(root, 'deep/b.db'));
});

const TEXT = '// ours\r\n{\r\n  "$schema": "x", /* why */\r\n  "service": "café // 1",\r\n  "ignore": ["a",],\r\n}\r\n';
it.each([
  ['UTF-8', Buffer.from(TEXT)],
  ['UTF-8 with a BOM', Buffer.from(`\ufeff${TEXT}`)],
  ['UTF-16 LE', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
  ['UTF-16 LE without a BOM', Buffer.from(TEXT, 'utf16le')],
  ['UTF-16 BE', Buffer.from(`\ufeff${TEXT}`, 'utf16le').swap16()],
])('reads comments, trailing commas and CRLF in %s', (_, file) => {
  expect(load({ file })).toMatchObject({ service: 'café // 1', ignore: ['a'] });
});

it.each(['false', 'FALSE', '0', 'off', ' "No" '])('reads the variable value %s as false', (value) => {
  expect(load({ environment: { EVENT_LENS_PAYLOADS: value } }).payloads).toBe(false);
});

it('reads lists, numbers and durations from variables', () => {
  const environment = {
    EVENT_LENS_IGNORE: 'a.*, b',
    EVENT_LENS_SAMPLE_RATE: '0.5',
    EVENT_LENS_SLOW_MS: '1.5s',
    EVENT_LENS_REDACT: '{"keys":["k"]}',
  };
  expect(load({ environment })).toMatchObject({
    ignore: ['a.*', 'b'],
    sampleRate: 0.5,
    slowMs: 1500,
    redact: { keys: ['k'] },
  });
});

it.each([
  [{ file: '{ "sampelRate": 1 }' }, 'event-lens.config.json: unknown key "sampelRate"; did you mean "sampleRate"?'],
  [{ options: { redact: { key: [] } } }, 'createLens: unknown key "key" in redact; did you mean "keys"?'],
  [
    { file: '{ "sla": { "sendEmail": "fast" } }' },
    'sla.sendEmail is "fast"; expected milliseconds or a duration such as "1.5s"',
  ],
  [{ options: { mute: { strom: 'a' } } }, 'unknown key "strom" in mute; did you mean "storm"?'],
  [{ options: { schemas: { a: {} } } }, 'schemas.a is an object; expected a zod schema'],
  [{ options: { sampleRate: 2 } }, 'sampleRate is 2; expected a number from 0 to 1'],
  [{ file: '{ "slowMs": "fast" }' }, 'slowMs is "fast"; expected milliseconds or a duration such as "1.5s"'],
  [{ file: '{ "events": ["a", 3] }' }, 'events[1] is 3; expected a name or pattern'],
  [{ file: '{ "redact": { "patterns": ["("] } }' }, 'redact.patterns[0] is "("; expected a regular expression'],
  [{ file: '{ "redact": { "patterns": ["\\d+"] } }' }, 'write each backslash twice'],
  [{ file: '{\n  "a": 1\n  "b": 2 }' }, 'event-lens.config.json:3:3: not valid JSON'],
  [{ file: '[]' }, 'the configuration is a list'],
  [{ file: Buffer.from('{ "service": "café" }', 'latin1') }, 'save the file as UTF-8'],
  [{ file: ' '.repeat(2e6) }, 'over 1 MB'],
  [
    { environment: { EVENT_LENS_PAYLOADS: 'maybe' } },
    'EVENT_LENS_PAYLOADS: payloads is "maybe"; expected true or false',
  ],
  [{ environment: { EVENT_LENS_CONFIG: 'none.json' } }, 'none.json: no such file'],
  [{ options: { store: 'mysql://me:hunter2@db' } }, /^store is a mysql:\/\/ URL; expected/],
])('names the cause of mistake %#', (sources, message) => {
  expect(() => load(sources)).toThrow(message);
});

it('warns of an unknown variable, and suggests the nearest', () => {
  expect(load({ environment: { EVENT_LENS_SAMPLERATE: '1' } }).warnings).toEqual([
    expect.stringContaining('did you mean EVENT_LENS_SAMPLE_RATE?'),
  ]);
});

it('throws only its own errors, whatever the file holds', () => {
  const root = temporaryFolder();
  const keys = Object.keys(configJsonSchema().properties);
  const file = fc.oneof(
    fc.uint8Array(),
    fc.string(),
    fc.dictionary(fc.constantFrom(...keys), fc.jsonValue()).map((value) => JSON.stringify(value)),
  );
  fc.assert(
    fc.property(file, (contents) => {
      try {
        return load({ root, file: contents }).sampleRate <= 1;
      } catch (error) {
        return error instanceof LensError;
      }
    }),
  );
});

it('describes each option of the file to editors, and no other', () => {
  const { properties, additionalProperties, required } = configJsonSchema();
  expect([additionalProperties, required, properties.describe]).toEqual([false, undefined, undefined]);
  expect(properties.sampleRate).toMatchObject({
    type: 'number',
    minimum: 0,
    maximum: 1,
    default: 1,
    description: expect.any(String),
  });
});
