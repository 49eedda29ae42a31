/**
 * Keeps the page steady under a finger and under the keyboard's focus. A button that acts is deaf
 * for a moment after it has appeared, moved or changed its meaning, and the second half of a double
 * click never lands on another button than the first.
 */
const SETTLE_MS = 500;
const SAME_PLACE_PX = 32;

const placed = new WeakMap<Element, { signature: string; at: number }>();
let lastClick: { button: Element; x: number; y: number; at: number } | undefined;
let pressedAt = 0;
let settling: ReturnType<typeof setTimeout> | undefined;
/** What had the focus when each layer that is now open took it. */
const openers = new Map<Element, Element | null>();

/** Scrolling is the user's own doing, and does not count. */
function signatureOf(button: HTMLElement): string {
  let [x, y] = [0, 0];
  for (let part: Element | null = button; part instanceof HTMLElement; part = part.offsetParent) {
    x += part.offsetLeft;
    y += part.offsetTop;
  }
  return [button.dataset.meaning, button.offsetWidth > 0, x >> 3, y >> 3].join();
}

function settle(): void {
  const now = performance.now();
  let isAnySettling = false;
  for (const button of document.querySelectorAll<HTMLElement>('button[data-meaning]')) {
    const signature = signatureOf(button);
    if (placed.get(button)?.signature !== signature) placed.set(button, { signature, at: now });
    const isSettling = now - placed.get(button)!.at < SETTLE_MS;
    const state = String(isSettling || 'off' in button.dataset);
    if (button.getAttribute('aria-disabled') !== state) button.setAttribute('aria-disabled', state);
    isAnySettling ||= isSettling;
  }
  clearTimeout(settling);
  if (isAnySettling) settling = setTimeout(settle, SETTLE_MS / 5);
}

function isAccident(event: MouseEvent, button: HTMLElement): boolean {
  const { clientX: x, clientY: y, timeStamp: at, detail } = event;
  const before = lastClick;
  // A click that a key has made has no place.
  if (detail > 0) lastClick = { button, x, y, at };
  if (!('meaning' in button.dataset)) return false;
  if (button.getAttribute('aria-disabled') === 'true') return true;
  if (detail === 0) return false;
  if (placed.get(button)!.at > pressedAt) return true;
  return (
    before !== undefined &&
    before.button !== button &&
    at - before.at < SETTLE_MS &&
    Math.hypot(x - before.x, y - before.y) < SAME_PLACE_PX
  );
}

export function guardClicks(): void {
  addEventListener('pointerdown', () => (pressedAt = performance.now()), { capture: true });
  addEventListener(
    'click',
    (event) => {
      const button = (event.target as Element).closest<HTMLElement>('button');
      if (!button || !isAccident(event, button)) return;
      event.preventDefault();
      event.stopPropagation();
    },
    { capture: true },
  );
}

function focus(element: Element | null | undefined): boolean {
  if (!(element instanceof HTMLElement) || !element.isConnected) return false;
  if (element.tabIndex < 0) element.tabIndex = -1;
  element.focus({ preventScroll: true });
  return document.activeElement === element;
}

/** Runs a render. If that takes the focused element away, what held it gets the focus, and never another button. */
export function steadily(render: () => void): void {
  const focused = document.activeElement;
  const holders: Element[] = [];
  for (let part = focused; part && part !== document.body; part = part.parentElement)
    holders.push(part);
  render();
  settle();
  const closed = [...openers].filter(([layer]) => !layer.isConnected);
  for (const [layer] of closed) openers.delete(layer);
  const opened = [...document.querySelectorAll('[data-layer]')].find(
    (layer) => !openers.has(layer),
  );
  if (opened) {
    openers.set(opened, closed[0]?.[1] ?? focused);
    focus(opened);
  } else if (closed.length > 0 || (holders.length > 0 && !focused!.checkVisibility())) {
    [closed[0]?.[1], ...holders].some(focus);
  }
}
