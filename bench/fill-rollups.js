import { EventEmitter } from 'node:events';
import Database from 'better-sqlite3';
import { createLens } from 'event-lens';

// Records one minute of that many listeners, and repeats its rollups for that many hours, aged as the pruner leaves them.

const [store, listeners, hours] = process.argv.slice(2).map((text, index) => (index > 0 ? Number(text) : text));
const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const RUNS_PER_MINUTE = 30;

const lens = createLens({ store, maxStoreMb: 8192, sla: { '*': '10s' }, release: 'v1' });
const bus = lens.wrap(new EventEmitter());
/** Letters only, so that no name looks like one with an id in it. */
const nameOf = (index) => index.toString(26).replace(/\d/g, (digit) => 'qrstuvwxyz'[digit]);
for (let index = 0; index < listeners; index++) {
  const [event, name] = [`thing.${nameOf(index)}`, `on_${nameOf(index)}`];
  const listener = () => {
    for (let turns = Math.random() * 2e4; turns-- > 0; );
  };
  bus.on(event, Object.defineProperty(listener, 'name', { value: name }));
  for (let run = 0; run < RUNS_PER_MINUTE; run++) bus.emit(event, { run });
  if (index % 500 === 0) await lens.flush();
}
await lens.close();

/** The totals of `times` such minutes. More runs fill more buckets of the histogram, so a wider rollup is longer. */
function widened(text, times) {
  const totals = JSON.parse(text);
  if (times === 1) return text;
  const spread = times > 60 ? 12 : 4;
  const counts = new Map();
  for (let at = 0, bucket = 0; at < totals.histogram.length; at += 2) {
    bucket += totals.histogram[at];
    for (let offset = 0; offset < spread; offset++)
      counts.set(bucket - offset, (counts.get(bucket - offset) ?? 0) + (totals.histogram[at + 1] * times) / spread);
  }
  const sorted = [...counts].sort(([a], [b]) => a - b);
  const histogram = sorted.flatMap(([bucket, count], at) => [bucket - (sorted[at - 1]?.[0] ?? 0), count]);
  const { count, sumMs, blockingSumMs } = totals;
  return JSON.stringify({
    ...totals,
    count: count * times,
    sumMs: sumMs * times,
    blockingSumMs: blockingSumMs * times,
    histogram,
  });
}

const db = new Database(store).function('widened', widened);
const nowMs = Date.now();
const startOf = (ms, width) => ms - (ms % width);
const sinceMs = nowMs - hours * HOUR;
const [minutesFrom, hoursFrom] = [startOf(nowMs - 3 * HOUR, HOUR), startOf(nowMs - 15 * DAY, DAY)];
db.transaction(() => {
  for (const [width, from, until] of [
    [DAY, 0, hoursFrom],
    [HOUR, hoursFrom, minutesFrom],
    [MINUTE, minutesFrom, nowMs],
  ]) {
    db.exec(`DROP TABLE IF EXISTS temp.one;
      CREATE TEMP TABLE one AS SELECT series_id, widened(totals, ${width / MINUTE}) AS totals FROM rollups WHERE width_ms = 0`);
    const insert = db.prepare('INSERT OR IGNORE INTO rollups SELECT ?, ?, series_id, totals FROM one');
    for (let start = Math.max(from, startOf(sinceMs, width) + width); start < until; start += width)
      insert.run(width, start);
  }
})();
db.close();
