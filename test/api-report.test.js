import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { configJsonSchema, createProgram } from '../src/cli/main.ts';
import { ROOT } from './support/project.js';

const read = (...path) => readFileSync(join(ROOT, ...path), 'utf8');
const section = (title, lines, language = '') => `## ${title}\n\n\`\`\`${language}\n${lines.join('\n')}\n\`\`\`\n`;

function entries() {
  return Object.entries(JSON.parse(read('package.json')).exports).flatMap(([path, { import: entry }]) => {
    const [, names = ''] = /^export \{(.*)\}/m.exec(entry ? read(entry.types) : '') ?? [];
    return [
      `event-lens${path.slice(1)}`,
      ...names.split(',').flatMap((name) => (name.trim() ? `  ${name.trim()}` : [])),
    ];
  });
}

/** Every declaration that the entries lead to, by name, without comments and without the file that it is in. */
function declarations() {
  return readdirSync(join(ROOT, 'dist'))
    .filter((name) => name.endsWith('.d.mts'))
    .flatMap((name) =>
      read('dist', name)
        .replace(/ *\/\*\*.*?\*\/\n?|^(?:\/\/|import |export )[^\n]*\n?/gms, '')
        .split(/^(?=declare |interface |type )/m),
    )
    .map((text) => text.trim())
    .filter(Boolean)
    .sort();
}

function commands(command, lead = '') {
  const words = command.registeredArguments.map((one) => (one.required ? `<${one.name()}>` : `[${one.name()}]`));
  const name = lead + command.name();
  const flags = command.options.map(({ flags, argChoices }) => `  ${flags} ${argChoices?.join('|') ?? ''}`.trimEnd());
  return [[name, ...words].join(' '), ...flags, ...command.commands.flatMap((one) => commands(one, `${name} `))];
}

function routes() {
  const pages = readdirSync(join(ROOT, 'src/dashboard/pages')).flatMap((name) => [
    ...read('src/dashboard/pages', name)
      .replace(/(?<=\()ROUTE/g, (_, __, text) => /ROUTE = ('.*')/.exec(text)[1])
      .matchAll(/routes\.(get|post)\('([^']+)/g),
  ]);
  const agent = [...read('src/agent/server.ts').matchAll(/^ {2}'(\/[^']+)': \{/gm)];
  return [
    ...pages.map(([, method, path]) => `dashboard ${path} ${method.toUpperCase()}`),
    ...agent.map(([, path]) => `agent ${path}`),
  ].sort();
}

it('has the public surface that api-report.md lists', async () => {
  const options = Object.entries(configJsonSchema().properties).map(
    ([name, option]) => `${name} = ${JSON.stringify(option.default) ?? '(none)'}`,
  );
  const report = [
    '# The public surface\n\nAll of it stays supported. A test compares it with the build; `npm test -- api-report -u` writes it anew.\n',
    section('Exports', entries()),
    section('Declarations', declarations(), 'ts'),
    section('Commands', commands(createProgram([]))),
    section('Options', options),
    section('Routes', routes()),
  ];
  await expect(report.join('\n')).toMatchFileSnapshot(join(ROOT, 'api-report.md'));
});
