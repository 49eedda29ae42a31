/** Strings among the children become text, never markup. */
export function make<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

/** A right-to-left name would otherwise turn the words around it. */
export const isolated = (text: string): HTMLElement => make('bdi', '', text);

const shown = new WeakMap<Element, string>();

/** Fills an element, unless it already shows the same `content`. Returns whether it did. */
export function refill(
  element: Element,
  content: unknown,
  build: () => (Node | string)[],
): boolean {
  const key = JSON.stringify(content);
  if (shown.get(element) === key) return false;
  shown.set(element, key);
  element.replaceChildren(...build());
  return true;
}
