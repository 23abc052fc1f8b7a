import { find, findAll, load, onClick } from './dom.ts';

const TOAST_MS = 2000;
let toastTimer: number | undefined;

/** The buttons, forms and keys that any page may have. */
export function startControls(): void {
  onClick('[data-copy]', async (button) =>
    announce(
      (await copy(button.dataset.copy ?? '')) ? 'Copied the correlation id' : 'The browser did not allow copying',
    ),
  );
  onClick('[data-skip]', (_, event) => {
    event.preventDefault();
    find('main')?.focus();
  });
  onClick('[data-back]', () => history.back());
  onClick('[data-more]', (button) => {
    const rows = find('tbody[hidden]', button.parentElement as HTMLElement) as HTMLElement;
    Object.assign(rows, { hidden: false, tabIndex: -1 }).focus({ preventScroll: true });
    button.remove();
  });
  onClick('[data-load] > summary', async ({ parentElement: details }) => {
    const url = details?.dataset.load;
    details?.removeAttribute('data-load');
    if (url) details.lastElementChild?.replaceChildren(await load(url));
  });
  // Empty fields would only clutter the address.
  find('form[data-tidy]')?.addEventListener('formdata', ({ formData }) => {
    const given = [...formData];
    for (const [name] of given) formData.delete(name);
    for (const [name, value] of given)
      if (value !== '') formData.append(name, name === 'since' || name === 'until' ? zoned(`${value}`) : value);
  });
  find('form[data-once]')?.addEventListener('submit', () => setWaiting(true));
  addEventListener('pageshow', () => setWaiting(false));
  document.addEventListener('keydown', (event) => {
    if (
      event.key !== '/' ||
      event.ctrlKey ||
      event.metaKey ||
      (event.target as Element).closest('input, select, textarea')
    )
      return;
    event.preventDefault();
    find('[data-find]')?.focus();
  });
}

/** A time that is typed means the same as one that is shown, whatever the server's zone. */
function zoned(text: string): string {
  const [, day, time = '00:00'] = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d)?))?$/.exec(text.trim()) ?? [];
  const minutes = -new Date(`${day}T${time}`).getTimezoneOffset();
  if (Number.isNaN(minutes)) return text;
  const digits = (value: number): string => `${Math.floor(value)}`.padStart(2, '0');
  return `${day}T${time}${minutes < 0 ? '-' : '+'}${digits(Math.abs(minutes) / 60)}:${digits(Math.abs(minutes) % 60)}`;
}

function setWaiting(isWaiting: boolean): void {
  for (const button of findAll<HTMLButtonElement>('form[data-once] button')) button.disabled = isWaiting;
}

async function copy(text: string): Promise<boolean> {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    // There is no `clipboard` over plain HTTP, except on loopback.
    const fill = (event: ClipboardEvent): void => {
      event.clipboardData?.setData('text/plain', text);
      event.preventDefault();
    };
    document.addEventListener('copy', fill, { once: true });
    return document.execCommand('copy');
  }
}

function announce(message: string): void {
  const toast = find('[data-announcer]') as HTMLElement;
  toast.textContent = message;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => toast.replaceChildren(), TOAST_MS);
}
