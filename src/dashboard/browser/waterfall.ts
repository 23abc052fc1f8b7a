import { find, findAll, load, onClick, remember, showLocalTimes } from './dom.ts';

const PAGE_ROWS = 15;
const levelOf = (row: Element): number => Number(row.getAttribute('aria-level'));
const isFolded = (row: Element): boolean => row.getAttribute('aria-expanded') === 'false';

/** Folding, choosing a span, and the keys of a tree. */
export function startWaterfall(): void {
  const rows = findAll('[role=treeitem]');
  const detail = find('[data-detail]');
  if (!detail || !rows[0]) return;
  let selected = rows.find((row) => row.ariaSelected === 'true') ?? rows[0];
  let focused = selected;

  const showUnfolded = (): void => {
    let foldedAt = Number.POSITIVE_INFINITY;
    for (const row of rows) {
      const isHidden = levelOf(row) > foldedAt;
      if (!isHidden) foldedAt = isFolded(row) ? levelOf(row) : Number.POSITIVE_INFINITY;
      if (row.hidden !== isHidden) row.hidden = isHidden;
    }
    if (focused.hidden) makeTabStop(rows[0] as HTMLElement);
  };
  const fold = (row: HTMLElement, folds: boolean): void => {
    if (row.hasAttribute('aria-expanded')) row.setAttribute('aria-expanded', `${!folds}`);
  };
  const parentOf = (row: HTMLElement): HTMLElement | undefined =>
    rows.slice(0, rows.indexOf(row)).findLast((other) => levelOf(other) < levelOf(row));
  const makeTabStop = (row: HTMLElement): void => {
    focused.tabIndex = -1;
    focused = row;
    row.tabIndex = 0;
  };
  const choose = async (row: HTMLElement | undefined): Promise<void> => {
    if (!row) return;
    makeTabStop(row);
    row.focus();
    const { span } = row.dataset;
    if (!span || row === selected) return;
    selected.removeAttribute('aria-selected');
    selected = row;
    row.setAttribute('aria-selected', 'true');
    const inPage = find<HTMLTemplateElement>(`#span-${span}`)?.content.cloneNode(true) as DocumentFragment | undefined;
    // While a key is held down, only the span that it stops on is asked for.
    if (!inPage) await new Promise((resolve) => setTimeout(resolve, 40));
    if (selected !== row) return;
    const content = inPage
      ? showLocalTimes(inPage)
      : await load(`traces/${row.parentElement?.dataset.trace}/spans/${span}`);
    if (selected !== row) return;
    detail.replaceChildren(content);
    detail.scrollTop = 0;
    remember('span', span);
  };

  onClick('[role=treeitem]', (row, event) => {
    if (event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    if (row.dataset.span && !(event.target as Element).closest('.twist')) {
      // In a narrow window the detail is below the tree.
      void choose(row).then(
        () => getComputedStyle(detail).position !== 'sticky' && detail.scrollIntoView({ block: 'nearest' }),
      );
      return;
    }
    fold(row, !isFolded(row));
    showUnfolded();
  });
  onClick('[data-fold-all]', ({ dataset }) => {
    for (const row of rows) fold(row, dataset.foldAll === 'true' && levelOf(row) > 1);
    showUnfolded();
  });
  onClick('[data-set-view]', ({ dataset: { setView: view = '' } }) => {
    find('[data-view]')?.setAttribute('data-view', view);
    for (const button of findAll('[data-set-view]'))
      button.setAttribute('aria-pressed', `${button.dataset.setView === view}`);
    remember('view', view);
  });
  document.addEventListener('keydown', (event) => {
    const row = (event.target as Element).closest<HTMLElement>('[role=treeitem]');
    if (!row || event.altKey || event.ctrlKey || event.metaKey) return;
    const shown = rows.filter(({ hidden }) => !hidden);
    const move = (by: number): unknown =>
      choose(shown[Math.max(0, Math.min(shown.length - 1, shown.indexOf(row) + by))]);
    const isOpen = row.getAttribute('aria-expanded') === 'true';
    const actions: Record<string, () => unknown> = {
      ArrowDown: () => move(1),
      ArrowUp: () => move(-1),
      PageDown: () => move(PAGE_ROWS),
      PageUp: () => move(-PAGE_ROWS),
      Home: () => move(-shown.length),
      End: () => move(shown.length),
      ArrowRight: () => (isOpen ? move(1) : fold(row, false)),
      ArrowLeft: () => (isOpen ? fold(row, true) : choose(parentOf(row))),
      ' ': () => fold(row, isOpen),
      Enter: () => (row.dataset.span ? choose(row).then(() => detail.focus()) : fold(row, isOpen)),
    };
    if (!Object.hasOwn(actions, event.key)) return;
    event.preventDefault();
    actions[event.key]?.();
    showUnfolded();
  });

  makeTabStop(selected);
  if (selected.hidden) {
    let level = levelOf(selected);
    for (const row of rows.slice(0, rows.indexOf(selected)).reverse()) {
      if (levelOf(row) < level) fold(row, false);
      level = Math.min(level, levelOf(row));
    }
    showUnfolded();
  }
  if (new URLSearchParams(location.search).has('span')) selected.scrollIntoView({ block: 'nearest' });
}
