import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { afterAll, describe, expect, it } from 'vitest';
import { anchorsOf, blocksOf, inlineCodeOf, linksOf } from '../support/markdown.js';
import { project, ROOT } from '../support/project.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const DOCS = readdirSync(join(ROOT, 'docs')).filter((name) => name.endsWith('.md'));

/** A page with a mistake of each kind. It is checked with the real ones, to show that each check can fail. */
const WRONG = 'docs/wrong.md';
const WRONG_TEXT = `# Wrong
\`\`\`js
lens.wrapp(bus);
createLens({ sampleRat: 1 });
run.assertEventChains('a', []);
lens.metrics.count('orders', { plan: {} });
\`\`\`
\`\`\`ts
import { nothing } from 'event-lens/timing';
interface Labels { plan: string; seats?: number }
declare const labels: Labels;
lens.metrics.count('orders', labels);
lens.metrics.gauge('seats', 1, labels);
lens.tag(labels);
lens.metrics.gauge('seats', 1, 'pro');
\`\`\`
\`\`\`json
{ "sla": 1, }
\`\`\`
\`\`\`sh
npx event-lens traces --errors --error # --not-a-flag
npx event-lens run --quiet -- node --inspect app.js
\`\`\`
\`event-lens contract write --strict\`, \`event-lens tracez\`, \`event-lens contract chek\` and \`stats --weekly\`.
[Gone](gone.md), [there](cli.md#nowhere), [here](#wrong) and [not here](#right).
`;
const PAGES = new Map([
  ...['README.md', ...DOCS.map((name) => `docs/${name}`)].map((page) => [page, read(page)]),
  [WRONG, WRONG_TEXT],
]);

/** Where a page means something else by a name than `given.ts` does. */
const PRELUDES = { 'docs/testing.md': 'const lens = createTestLens();' };

/** Prints the flags and subcommands in each command's --help. A process for each would take ten times as long. */
const READ_HELP = `
import { main } from './node_modules/event-lens/dist/event-lens-cli.mjs';
async function read(words) {
  let help = '';
  process.stdout.write = (text) => (help += text);
  await main([...words, '--help']);
  delete process.stdout.write;
  const commands = {};
  for (const name of help.split('\\nCommands:')[1]?.match(/(?<=^  )(?!help )[a-z-]+/gm) ?? [])
    commands[name] = await read([...words, name]);
  return { flags: help.match(/(?<=^  (?:-\\w, )?)--[\\w-]+/gm), commands };
}
console.log(JSON.stringify(await read([])));`;

const inPages = (find) => [...PAGES].flatMap(([page, text]) => find(text).map((found) => ({ page, ...found })));
const blocksIn = (...languages) => inPages(blocksOf).filter(({ language }) => languages.includes(language));

/** Each problem begins with `page:line`. */
function expectOnlyPlanted(problems, lines) {
  expect(problems.filter((problem) => !problem.startsWith(WRONG))).toEqual([]);
  expect(problems.map((problem) => Number(problem.split(':')[1])).sort((a, b) => a - b)).toEqual(lines);
}

function problemsOfCall(call, program) {
  // What follows a comment, a pipe or a bare `--` is not for event-lens.
  const [own] = call.split(/ (?:#|\||--)(?: |$)/);
  let command = program;
  for (const word of own.split(/ +/)) {
    if (Object.keys(command.commands).length === 0 || !/^[a-z][a-z-]*$/.test(word)) break;
    command = command.commands[word];
    if (!command) return [`${own}: there is no command ${word}`];
  }
  const flags = own.match(/(?<![\w-])--[\w-]+/g) ?? [];
  return flags.filter((flag) => !command.flags.includes(flag)).map((flag) => `${own}: there is no flag ${flag}`);
}

describe('the docs', () => {
  const cleanUps = [];
  afterAll(() => cleanUps.forEach((cleanUp) => void cleanUp()));
  const app = project((cleanUp) => cleanUps.push(cleanUp));

  it('have code that fits the declarations of the built package', async () => {
    // Padded, so that tsc counts lines as the page does.
    const samples = blocksIn('js', 'ts').map(({ page, line, language, code }) =>
      app.write(`${page}.${line}.m${language}`, (PRELUDES[page] ?? '') + '\n'.repeat(line - 1) + code),
    );
    const compilerOptions = {
      module: 'nodenext',
      lib: ['es2023'],
      types: ['node'],
      strict: true,
      noImplicitAny: false,
      checkJs: true,
      skipLibCheck: true,
      noEmit: true,
    };
    const files = [app.write('given.mts', read('test/docs/given.ts')), ...samples];
    app.write('tsconfig.json', JSON.stringify({ compilerOptions, files }));
    const { stdout } = await app.start([join(ROOT, 'node_modules/typescript/bin/tsc'), '--pretty', 'false']).done;
    const problems = stdout.split(/\n(?! )/).filter(Boolean);
    expectOnlyPlanted(
      problems.map((problem) => problem.replace(/\.\d+\.m[jt]s\((\d+),\d+\)/, ':$1')),
      [3, 4, 5, 6, 9, 15],
    );
  });

  it('have JSON that parses', () => {
    const problems = blocksIn('json').flatMap(({ page, line, code }) => {
      try {
        JSON.parse(code);
        return [];
      } catch ({ message }) {
        return `${page}:${line}: ${message}`;
      }
    });
    expectOnlyPlanted(problems, [18]);
  });

  it('name only the commands and flags that --help has', async () => {
    const program = JSON.parse((await app.start([app.write('help.mjs', READ_HELP)]).done).stdout);
    const lines = blocksIn('sh', 'ini', '').flatMap(({ page, line, code }) =>
      code.split('\n').map((code, index) => ({ page, line: line + index, code })),
    );
    const problems = [];
    for (const { page, line, code } of [...lines, ...inPages(inlineCodeOf)]) {
      // Prose also leaves out the program's name, as in `traces --anomaly TYPE`.
      const isBare = Object.hasOwn(program.commands, code.split(' ')[0]) && code.includes('--');
      const call = isBare ? code : /(?:^|[ /])event-lens(?:\.js)? (.+)/.exec(code)?.[1];
      for (const problem of call ? problemsOfCall(call, program) : []) problems.push(`${page}:${line}: ${problem}`);
    }
    expectOnlyPlanted(problems, [21, 24, 24, 24, 24]);
  });

  it('link only to files and headings that are there', () => {
    const problems = inPages(linksOf).flatMap(({ page, line, target }) => {
      if (/^[a-z]+:/.test(target)) return [];
      const [file, anchor] = target.split('#');
      const path = file ? posix.join(posix.dirname(page), file) : page;
      const isThere = anchor ? anchorsOf(PAGES.get(path) ?? '').includes(anchor) : existsSync(join(ROOT, path));
      return isThere ? [] : `${page}:${line}: ${target} is not there`;
    });
    expectOnlyPlanted(problems, [25, 25, 25]);
  });
});
