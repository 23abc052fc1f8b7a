import { writeFileSync } from 'node:fs';
import { nextTurn } from '../../model/clock.ts';
import { LensError, messageOf } from '../../model/lens-error.ts';
import { printable } from '../../model/printable.ts';
import { hasColor } from '../../model/variables.ts';
import { millisecondsOf } from '../durations.ts';
import { shownName } from '../redaction.ts';
import { headLine, rowLine } from '../sheet.ts';
import type {
  BenchCase,
  BenchFunction,
  BenchOptions,
  BenchReport,
  BenchResult,
  Payloads,
  RecordedOptions,
} from './api.ts';
import { comparisons, HEAD, pageOf, payloadNotes, rowOf, WIDTHS } from './bench-sheet.ts';
import { measure } from './measure.ts';
import { planOf } from './plan.ts';

export async function runBench(
  given: BenchFunction | Readonly<Record<string, BenchCase>>,
  options: BenchOptions,
  readPayloads: (options: RecordedOptions) => Promise<Payloads>,
): Promise<BenchReport> {
  const { cases, recorded } = planOf(given, options);
  const { html, sink = (line: string) => process.stdout.write(`${line}\n`) } = options;
  const timeMs = millisecondsOf('bench: timeMs', options.timeMs ?? 500);
  const payloads = recorded && (await readPayloads(recorded));
  const name = shownName(options.name ?? 'Benchmark');
  const color = options.sink === undefined && hasColor();
  const print = (...lines: string[]): void => {
    if (sink) for (const line of lines) sink(line);
  };
  const results: BenchResult[] = [];
  const publish = (): BenchReport => {
    const report = reportOf(name, results, payloads);
    if (html !== undefined) writePage(html, pageOf(report, cases.length - results.length));
    return report;
  };

  let report = publish();
  print(...[name, ...(payloads ? payloadNotes(payloads) : [])].map(printable), '', headLine(HEAD, WIDTHS));
  for (const one of cases) {
    // A synchronous case holds the event loop, and what was printed may still be waiting for it.
    await nextTurn();
    const result = await measure(one, timeMs, payloads);
    results.push(result);
    report = publish();
    print(rowLine(rowOf(result), WIDTHS, color));
  }
  const compared = comparisons(report).map(printable);
  if (compared.length > 0) print('', ...compared);
  if (report.passed) return report;
  const failures = results.flatMap(({ name, failure }) => (failure ? printable(`${name} ${failure}`) : []));
  // Not enumerable, or an uncaught error would print all of it.
  throw Object.defineProperty(new LensError(`bench: ${failures.join('\n')}`), 'report', { value: report });
}

function reportOf(name: string, measured: BenchResult[], payloads: Payloads | undefined): BenchReport {
  const bestMs = Math.min(...measured.map(({ meanMs }) => meanMs ?? Number.POSITIVE_INFINITY));
  const results = measured.map((result) => {
    const { meanMs } = result;
    return { ...result, ratio: meanMs === null ? null : meanMs === bestMs ? 1 : meanMs / bestMs };
  });
  const report: BenchReport = {
    name,
    passed: results.every(({ status }) => status !== 'failed'),
    fastest: results.find(({ meanMs }) => meanMs === bestMs)?.name ?? null,
    results,
  };
  if (!payloads) return report;
  const { used, skipped, gaps, classes } = payloads;
  return { ...report, payloads: { used, skipped, gaps, classes } };
}

function writePage(path: string, page: string): void {
  try {
    writeFileSync(path, page);
  } catch (error) {
    throw new LensError(`bench: ${path} cannot be written: ${messageOf(error)}`);
  }
}
