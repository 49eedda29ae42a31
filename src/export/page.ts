/** index.html, with its style, script and data inside, since a page from file:// can fetch nothing. */
import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import type { IncidentEntry } from '../daemon/incident/entry.js';
import { packageFile } from '../runtime/package-file.js';
import { locationIn } from './location.js';
import type { PageLine } from './page-data.js';

const read = (path: string): Promise<string> => readFile(packageFile(path), 'utf8');
const allowing = (text: string): string =>
  `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

/** What comes before the data, and after it. */
export async function pageFrame(): Promise<[string, string]> {
  const script = await read('dist/export-page.js');
  const style = await read('assets/export/style.css');
  const policy = `default-src 'none'; media-src 'self' file:; base-uri 'none'; script-src ${allowing(script)}; style-src ${allowing(style)}`;
  const [before, after] = (await read('assets/export/index.html'))
    .replace('<!-- policy -->', `<meta http-equiv="Content-Security-Policy" content="${policy}" />`)
    .replace('<!-- style -->', () => `<style>${style}</style>`)
    .split('<!-- data and script -->');
  return [
    `${before}<script id="data" type="application/x-ndjson">\n`,
    `</script>\n<script type="module">${script}</script>${after}`,
  ];
}

/** With no `<` in it, no name can end the element that holds the data. */
export const pageLine = (line: PageLine): string =>
  `${JSON.stringify(line).replaceAll('<', '\\u003c')}\n`;

export function entryLine(entry: IncidentEntry): string {
  const { time, correctedTime, type, text, user, name } = entry;
  const { latitude, longitude = 0, stale } = locationIn(entry) ?? {};
  return pageLine({
    entry: {
      ...{ at: Date.parse(correctedTime ?? time), clockTime: correctedTime && time },
      ...{ type, text: type === 'position' ? '' : text, user, name },
      place: latitude === undefined ? undefined : { latitude, longitude, stale },
    },
  });
}
