/** The parts of the manual that benchmarks write. */
import { readFileSync, writeFileSync } from 'node:fs';
import { McvError } from '../../src/runtime/errors.js';
import { packageFile } from '../../src/runtime/package-file.js';

const END = '<!-- end -->';

export const PERFORMANCE_PAGE = 'docs/reference/performance.md';

/** The page with `text` in place of what stands between the markers of the part `name`. */
export function withGenerated(page: string, name: string, text: string): string {
  const marker = `<!-- generated: ${name} -->`;
  const begin = page.indexOf(marker);
  const end = page.indexOf(END, begin);
  if (begin < 0 || end < begin) throw new McvError('failed', `the page lacks ${marker} and ${END}`);
  return `${page.slice(0, begin)}${marker}\n\n${text}\n${page.slice(end)}`;
}

export function writeGenerated(page: string, name: string, text: string): void {
  const file = packageFile(page);
  writeFileSync(file, withGenerated(readFileSync(file, 'utf8'), name, text));
}
