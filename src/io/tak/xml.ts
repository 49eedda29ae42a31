import { printable } from '../../runtime/text.js';
import { type Element, type Encoding, timesOf } from './event.js';

const DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>';
const ENTITIES: Record<string, string> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&apos;',
};

/** Replaces what XML cannot hold even as a reference, and what would reorder the text around it. */
export function legalText(text: string): string {
  return printable(text).replace(/[\p{Cs}\ufffe\uffff]/gu, '\ufffd');
}

function escaped(value: string | number): string {
  // CoT's numbers are decimals, which may have no exponent.
  if (typeof value === 'number') return value.toFixed(7).replace(/\.?0+$/, '');
  return legalText(value).replace(/[&<>"']/g, (character) => ENTITIES[character]!);
}

export function xmlOf({ name, attributes = {}, content = [] }: Element): string {
  const pairs = Object.entries(attributes).flatMap(([key, value]) =>
    value === undefined ? [] : `${key}="${escaped(value)}"`,
  );
  const tag = [name, ...pairs].join(' ');
  const inner = typeof content === 'string' ? escaped(content) : content.map(xmlOf).join('');
  return inner ? `<${tag}>${inner}</${name}>` : `<${tag}/>`;
}

export const xmlEncoding: Encoding = {
  event(event, wallTime) {
    const { uid, type, how, point, detail } = event;
    const times = timesOf(event, wallTime);
    const [time, start, stale] = [times.time, times.start, times.stale].map((ms) =>
      new Date(ms).toISOString(),
    );
    const root: Element = {
      name: 'event',
      attributes: { version: '2.0', uid, type, how, time, start, stale },
      content: [
        { name: 'point', attributes: { ...point } },
        { name: 'detail', content: detail },
      ],
    };
    return Buffer.from(DECLARATION + xmlOf(root));
  },
};
