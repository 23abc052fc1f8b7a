export function find<Found extends Element = HTMLElement>(
  selector: string,
  within: ParentNode = document,
): Found | null {
  return within.querySelector<Found>(selector);
}

export function findAll<Found extends Element = HTMLElement>(selector: string, within: ParentNode = document): Found[] {
  return [...within.querySelectorAll<Found>(selector)];
}

/** Handles clicks on whatever matches, now or later. */
export function onClick(selector: string, handle: (element: HTMLElement, event: MouseEvent) => void): void {
  document.addEventListener('click', (event) => {
    const element = (event.target as Element).closest<HTMLElement>(selector);
    if (element) handle(element, event);
  });
}

/** Markup that the dashboard has rendered, and so escaped. */
export function parse(markup: string): DocumentFragment {
  const template = document.createElement('template');
  template.innerHTML = markup;
  return showLocalTimes(template.content);
}

export async function load(url: string): Promise<Node> {
  const response = await fetch(url, { headers: { accept: 'text/html' } }).catch(() => undefined);
  if (response?.ok) return parse(await response.text());
  return new Text(
    `This could not be loaded: ${response ? `the dashboard answered ${response.status}` : 'the dashboard does not answer'}.`,
  );
}

export function showLocalTimes<Within extends ParentNode>(within: Within): Within {
  const local = (time: Date): string =>
    new Date(time.getTime() - time.getTimezoneOffset() * 60_000).toISOString().slice(0, 19).replace('T', ' ');
  const today = local(new Date()).slice(0, 11);
  for (const element of findAll<HTMLTimeElement>('time', within)) {
    const [text, { form }] = [local(new Date(element.dateTime)), element.dataset];
    const from = form === 'full' ? 0 : text.startsWith(today) ? 11 : text.startsWith(today.slice(0, 5)) ? 5 : 0;
    element.textContent = text.slice(from, form === 'minute' ? 16 : 19);
    element.title = element.dateTime;
  }
  return within;
}

/** Changes the page's address to say what it shows, so that it can be shared. */
export function remember(name: string, value: string): void {
  const url = new URL(location.href);
  url.searchParams.set(name, value);
  if (url.protocol !== 'file:') history.replaceState(null, '', url);
}
