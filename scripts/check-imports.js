import { readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import ts from 'typescript';

// Holds the source to the layout in docs/architecture.md: imports go one way, and never round in a circle.

const CORE = [
  'config',
  'payload',
  'recorder',
  'packages',
  'buses',
  'watchers',
  'entries',
  'timing',
  'detectors',
  'store',
  'outputs',
  'fleet',
  'writer',
  'reports',
];
/** What each folder may import, besides `model`. `.` stands for the files at the top of `src`. */
const ALLOWED = {
  model: [],
  config: [],
  payload: [],
  recorder: ['payload'],
  buses: ['recorder'],
  packages: ['recorder'],
  watchers: ['recorder', 'packages', 'payload'],
  entries: ['recorder', 'packages', 'payload'],
  timing: ['recorder', 'payload'],
  store: [],
  detectors: [],
  outputs: [],
  fleet: ['store', 'outputs'],
  writer: ['detectors', 'store', 'outputs', 'fleet'],
  reports: ['detectors', 'store'],
  explain: [],
  '.': CORE,
  register: [...CORE, '.'],
  dashboard: [...CORE, '.'],
  agent: [...CORE, '.', 'dashboard'],
  cli: [...CORE, '.', 'dashboard', 'explain', 'agent', 'doctor'],
  doctor: CORE,
  testing: [...CORE, '.'],
};

const root = process.argv[2] ?? 'src';
const folderOf = (file) => (file.includes('/') ? file.slice(0, file.indexOf('/')) : '.');
const files = readdirSync(root, { recursive: true })
  .map((file) => file.replaceAll('\\', '/'))
  .filter((file) => /\.tsx?$/.test(file));
const imports = new Map(
  files.map((file) => {
    const { importedFiles } = ts.preProcessFile(readFileSync(join(root, file), 'utf8'), true, true);
    const relative = importedFiles.map(({ fileName }) => fileName).filter((name) => /^\..*\.tsx?$/.test(name));
    return [file, relative.map((name) => posix.join(posix.dirname(file), name))];
  }),
);

const problems = [];
for (const [file, targets] of imports) {
  const from = folderOf(file);
  if (!ALLOWED[from]) problems.push(`${file}: the folder ${from} has no rule`);
  for (const target of targets) {
    if (![from, 'model', ...(ALLOWED[from] ?? [])].includes(folderOf(target)))
      problems.push(`${file} may not import ${target}`);
  }
}

const finished = new Set();
function visit(file, path) {
  if (path.includes(file)) problems.push(`import cycle: ${[...path.slice(path.indexOf(file)), file].join(' > ')}`);
  else if (!finished.has(file)) for (const target of imports.get(file) ?? []) visit(target, [...path, file]);
  finished.add(file);
}
for (const file of files) visit(file, []);

console.log(problems.join('\n') || `The imports of ${files.length} files follow the rules.`);
process.exitCode = problems.length > 0 ? 1 : 0;
