import { readdirSync, readFileSync } from 'node:fs';

// What a process and its children use. The lens's writer is a child process, so it has to be counted. Linux only.

const US_PER_TICK = 10_000;

function read(pid, file) {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch {
    // It has ended meanwhile.
    return '';
  }
}

/** The fields of /proc/PID/stat from the state on. */
const statOf = (pid) =>
  read(pid, 'stat')
    .replace(/^.*\) /s, '')
    .split(' ');

export function childrenOf(pid) {
  return readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name) && Number(statOf(name)[1]) === pid)
    .map(Number);
}

/** `field` is `VmRSS`, `VmHWM` for its peak, or `RssAnon` for what is not shared with other processes. */
export function memoryMb(pid, field) {
  return Number(new RegExp(`${field}:\\s*(\\d+)`).exec(read(pid, 'status'))?.[1] ?? 0) / 1024;
}

/** User and system time of this process and its running children. */
export function cpuUs() {
  const { user, system } = process.cpuUsage();
  const ticks = childrenOf(process.pid)
    .map(statOf)
    .map((stat) => Number(stat[11]) + Number(stat[12]));
  return user + system + US_PER_TICK * ticks.reduce((sum, count) => sum + count, 0);
}

/** The sum of each one's peak. */
export function peakMb() {
  return [process.pid, ...childrenOf(process.pid)].reduce((sum, pid) => sum + memoryMb(pid, 'VmHWM'), 0);
}
