import { cpus } from 'node:os';

// Runs the parts that are named, or all of them. The method is in docs/performance.md.

const PARTS = ['cost', 'shop', 'scale', 'age', 'fleet'];
const chosen = process.argv.length > 2 ? process.argv.slice(2) : PARTS;
if (!chosen.every((part) => PARTS.includes(part))) throw new Error(`The parts are ${PARTS.join(', ')}.`);
console.log(`Node ${process.versions.node}, ${cpus().length} x ${cpus()[0]?.model}`);
for (const part of chosen) {
  console.log();
  await import(`./${part}.js`);
}
