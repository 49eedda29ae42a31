// Makes the built-in clips in assets/. Each is computed from fixed seeds, with no footage, and its
// last frame leads into its first. Needs ffmpeg with libx264, and the DejaVu Sans Mono font.
// Run: npm run build && node scripts/make-sample.js [sample] [helmet] [drone] [thermal] [phone]
import { fileURLToPath } from 'node:url';
import { drone } from './sample/drone.js';
import { FULL, LIGHT, SECONDS, encode } from './sample/encode.js';
import { helmet } from './sample/helmet.js';
import { phone } from './sample/phone.js';
import { thermal } from './sample/thermal.js';

const VIEWS = { sample: { ...helmet, ...FULL }, helmet, drone, thermal, phone };

const known = Object.keys(VIEWS);
const names = process.argv.length > 2 ? process.argv.slice(2) : known;
const unknown = names.find((name) => !known.includes(name));
if (unknown !== undefined) {
  console.error(`no clip "${unknown}"; the clips are ${known.join(', ')}`);
  process.exit(2);
}

for (const name of names) {
  const view = { ...LIGHT, ...VIEWS[name] };
  const frames = SECONDS * view.frameRate;
  const path = fileURLToPath(new URL(`../assets/${name}.mp4`, import.meta.url));
  const pictures = Array.from({ length: frames }, (_, index) => view.picture(index / frames));
  encode(view, Buffer.concat(pictures.map(({ buffer }) => Buffer.from(buffer))), path);
  console.log(path);
}
