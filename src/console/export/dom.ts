import { printable } from '../../runtime/text.js';

export const byId = <Kind extends HTMLElement>(id: string): Kind =>
  document.getElementById(id) as Kind;

/** Text only ever becomes a text node, so no name is taken for markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className = '',
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children.map((child) => (typeof child === 'string' ? printable(child) : child)));
  return made;
}

export function setText(node: Node, text: string): void {
  const shown = printable(text);
  if (node.textContent !== shown) node.textContent = shown;
}

/** All times are shown in UTC, so that two readers in different places see the same. */
export const dateAndTime = (at: number): string =>
  (new Date(at).toJSON() ?? '').replace('T', ' ').slice(0, 19);

export const timeOfDay = (at: number): string => dateAndTime(at).slice(11);

export function lengthText(ms: number): string {
  if (ms < 120_000) return `${(ms / 1000).toFixed(ms < 10_000 ? 1 : 0)} s`;
  if (ms < 7_200_000) return `${Math.round(ms / 60_000)} min`;
  return ms < 172_800_000
    ? `${Math.round(ms / 3_600_000)} h`
    : `${Math.round(ms / 86_400_000)} days`;
}

/** The index of the last item that is at or before `value` in a sorted list, or -1. */
export function lastAtOrBefore<Item>(
  items: Item[],
  value: number,
  of: (item: Item) => number,
): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (of(items[middle]!) <= value) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}
