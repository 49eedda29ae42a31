import { printable } from '../../src/runtime/text.js';

/** HTML or SVG that is safe to put in a page. Only `markup` makes it. */
class Markup {
  readonly source: string;

  constructor(source: string) {
    this.source = source;
  }
}

export type { Markup };

type Content = Markup | string | number | false | undefined | Content[];

function sourceOf(content: Content): string {
  if (content instanceof Markup) return content.source;
  if (Array.isArray(content)) return content.map(sourceOf).join('');
  if (typeof content === 'number') return `${Number(content.toFixed(1))}`;
  return printable(content || '').replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

/** A template in which every string is text, between tags or in a quoted attribute. */
export function markup(parts: TemplateStringsArray, ...contents: Content[]): Markup {
  const sources = parts.map((part, n) => part.replace(/\n\s*/g, '\n') + sourceOf(contents[n]));
  return new Markup(sources.join(''));
}

/** Cuts text to about `most` characters, and shows that it did. */
export function shortened(text: string, most: number): string {
  const characters = [...text];
  if (characters.length <= most) return text;
  return most < 2 ? '' : `${characters.slice(0, most - 1).join('')}…`;
}

export function leftOut(count: number, what: string): Markup {
  return markup`${count > 0 && markup`<p class="note">${count} more ${what} are left out.</p>`}`;
}
