// Rewrites each part of the manual between <!-- generated: KIND NAME --> and <!-- end --> from the
// built code. With --check it only reports the pages that are out of date.
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { format, resolveConfig } from 'prettier';
import { commands } from './commands.js';
import { statechart, timers } from './protocol.js';
import { routes } from './routes.js';
import { rights, settings } from './settings.js';

/** Each gets the name in the marker and the part as it stands, and returns the part. */
const KINDS = {
  commands,
  rights,
  routes,
  settings,
  statechart,
  timers,
  // Measured: `npm run bench -- video` writes it.
  video: (_name, before) => before.trim(),
};
const PART = /^(<!-- generated: (\w+) ?(\S*) -->)$([^]*?)^<!-- end -->$/gm;

const pages = readdirSync('docs', { recursive: true }).filter((file) => file.endsWith('.md'));
for (const file of pages.map((page) => `docs/${page}`)) {
  const page = readFileSync(file, 'utf8');
  let fresh = page;
  for (const [part, marker, kind, name, before] of page.matchAll(PART)) {
    const text = `${marker}\n\n${await KINDS[kind](name, before)}\n\n<!-- end -->`;
    fresh = fresh.replace(part, () => text);
  }
  if (fresh === page) continue;
  fresh = await format(fresh, { ...(await resolveConfig(file)), parser: 'markdown' });
  if (!process.argv.includes('--check')) writeFileSync(file, fresh);
  else if (fresh !== page) {
    console.error(`${file} is out of date; run: npm run docs`);
    process.exitCode = 1;
  }
}
