import { find, onClick } from './dom.ts';

const STEP = 1.25;
/** A large graph opens no smaller than this, so that its names can be read. */
const READABLE = 0.7;

/** Zooming and dragging. The graph's box scrolls, so the arrow keys and touch work as they do anywhere. */
export function startGraph(): void {
  const canvas = find('[data-canvas]');
  const graph = canvas && find<SVGSVGElement>('svg', canvas);
  if (!canvas || !graph) return;
  const { width, height } = graph.viewBox.baseVal;
  let scale = 1;

  const fitting = (): number => Math.min(1.15, (canvas.clientWidth - 2) / width, (0.7 * innerHeight - 2) / height);
  /** The point at `x` and `y` in the box stays where it is. */
  const zoom = (to: number, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2): void => {
    const next = Math.max(Math.min(0.2, fitting()), Math.min(4, to));
    const [left, top] = [((canvas.scrollLeft + x) * next) / scale - x, ((canvas.scrollTop + y) * next) / scale - y];
    scale = next;
    graph.setAttribute('width', `${width * scale}`);
    graph.setAttribute('height', `${height * scale}`);
    canvas.scrollTo(left, top);
  };
  const act = (how: string | undefined): void =>
    zoom(how === 'in' ? scale * STEP : how === 'out' ? scale / STEP : fitting());

  onClick('[data-zoom]', ({ dataset }) => act(dataset.zoom));
  canvas.addEventListener('keydown', ({ key, ctrlKey, metaKey }) => {
    if (!ctrlKey && !metaKey && '+=-0'.includes(key)) act(key === '-' ? 'out' : key === '0' ? 'fit' : 'in');
  });
  canvas.addEventListener('wheel', (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    const box = canvas.getBoundingClientRect();
    zoom(
      scale * STEP ** Math.max(-1, Math.min(1, -event.deltaY / 50)),
      event.clientX - box.left,
      event.clientY - box.top,
    );
  });
  canvas.addEventListener('mousemove', ({ buttons, movementX, movementY, target }) => {
    if (buttons === 1 && target !== canvas) canvas.scrollBy(-movementX, -movementY);
  });
  zoom(Math.max(READABLE, fitting()), 0, 0);
}
