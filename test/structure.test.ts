import { readFileSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { loadAssets } from '../src/daemon/web/assets.js';

const stem = (path) => path.replace(/\.(tsx?|js)$/, '');

test('no file of src or sim imports itself by way of others, not even for a type', () => {
  const files = ['src', 'sim']
    .flatMap((root) => readdirSync(root, { recursive: true }).map((name) => join(root, name)))
    .filter((file) => /\.tsx?$/.test(file));
  const imports = new Map(
    files.map((file) => [
      stem(file),
      [...readFileSync(file, 'utf8').matchAll(/'(\.\.?\/[^']*)\.js'/g)].map(([, path]) =>
        join(dirname(file), path),
      ),
    ]),
  );
  // What imports nothing that is left is in no cycle.
  for (let before; before !== imports.size;) {
    before = imports.size;
    for (const [file, others] of imports)
      if (!others.some((other) => imports.has(other))) imports.delete(file);
  }
  expect(files.length).toBeGreaterThan(300);
  expect([...imports.keys()]).toEqual([]);
});

test('the console is served every module that it imports', () => {
  const assets = loadAssets();
  const imported = [...assets]
    .filter(([path]) => /^\/(?!vendor).*\.js$/.test(path))
    .flatMap(([path, { body }]) =>
      [...String(body).matchAll(/(?:from |import\()"(\.[^"]*)"/g)].map(([, to]) =>
        join(dirname(path), to),
      ),
    );
  expect(imported).toEqual(expect.arrayContaining(['/console/page.js', '/console/radio.js']));
  expect(imported.filter((path) => !assets.has(path))).toEqual([]);
});
