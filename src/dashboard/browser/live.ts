import { find, findAll, parse } from './dom.ts';

const MAX_ROWS = 300;
const RETRY_MS = 3000;
const STATES = { live: '● Live', paused: '❚❚ Paused', lost: '○ Reconnecting' };

/** Adds traces to the stream as they are recorded. */
export function startLive(): void {
  const button = find('[data-live]');
  if (!button) return;
  const url = new URL(button.dataset.live ?? '', document.baseURI);
  let source: EventSource | undefined;
  let isPaused = false;

  const show = (state: keyof typeof STATES): void => {
    Object.assign(button, {
      hidden: false,
      textContent: STATES[state],
      title: isPaused ? 'Resume' : 'Pause',
    }).dataset.state = state;
  };
  // A browser has only six connections to one server, so a hidden tab gives up its own.
  const connect = (): void => {
    source?.close();
    if (isPaused) show('paused');
    if (isPaused || document.hidden) return;
    source = new EventSource(url);
    source.addEventListener('open', () => show('live'));
    source.addEventListener('error', () => {
      show('lost');
      // After an answer such as 503 it does not try again by itself.
      if (source?.readyState === EventSource.CLOSED) setTimeout(connect, RETRY_MS);
    });
    source.addEventListener('skipped', () => find('[data-skipped]')?.removeAttribute('hidden'));
    source.addEventListener('message', ({ data, lastEventId }) => {
      url.searchParams.set('after', lastEventId);
      addRow(parse(JSON.parse(data).row).firstElementChild as HTMLElement);
    });
  };
  button.addEventListener('click', () => {
    isPaused = !isPaused;
    connect();
  });
  document.addEventListener('visibilitychange', connect);
  connect();
}

function addRow(row: HTMLElement): void {
  const body = find('[data-traces] tbody') as HTMLElement;
  const older = find<HTMLAnchorElement>('a[rel=next]') as HTMLAnchorElement;
  const { trace, started = '' } = row.dataset;
  const earlier = find(`[data-trace="${trace}"]`, body);
  if (earlier) {
    const focused = findAll('a, button', earlier).indexOf(document.activeElement as HTMLElement);
    earlier.replaceWith(row);
    findAll('a, button', row)[focused]?.focus({ preventScroll: true });
    return;
  }
  const next = [...body.children].find((other) => ((other as HTMLElement).dataset.started ?? '') <= started);
  // One that is older than all the others belongs on a later page.
  if (!next && !older.hidden && body.children.length > 0) return;
  body.insertBefore(row, next ?? null).classList.add('new');
  find('[data-traces]')?.removeAttribute('hidden');
  find('[data-empty]')?.remove();
  if (body.children.length <= MAX_ROWS) return;

  // The next page now begins with the row that has to go.
  const last = body.lastElementChild as HTMLElement;
  const url = new URL(location.href);
  url.searchParams.set('until', new Date(Date.parse(last.dataset.started ?? '') + 1).toISOString());
  Object.assign(older, { href: url.href, hidden: false, textContent: 'Older' });
  last.remove();
}
