import { onClick } from './dom.ts';

const KEY = 'event-lens-theme';

/** It follows the system until the button is used. Call before the page is drawn. */
export function startTheme(): void {
  const { dataset } = document.documentElement;
  stored((storage) => {
    dataset.theme = storage.getItem(KEY) ?? '';
  });
  onClick('[data-theme-switch]', () => {
    const isDark = dataset.theme ? dataset.theme === 'dark' : matchMedia('(prefers-color-scheme: dark)').matches;
    const theme = isDark ? 'light' : 'dark';
    dataset.theme = theme;
    stored((storage) => storage.setItem(KEY, theme));
  });
}

function stored(use: (storage: Storage) => void): void {
  try {
    use(localStorage);
  } catch {
    // The browser allows this page no storage.
  }
}
