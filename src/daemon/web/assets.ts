/** The console's files. All are in the package, and a request can only choose among them. */
import { createHash } from 'node:crypto';
import { readFileSync, readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, extname, join } from 'node:path';
import { McvError, causeOf } from '../../runtime/errors.js';
import { packageFile } from '../../runtime/package-file.js';

export interface Asset {
  type: string;
  body: Buffer;
}

const TYPES: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.svg': 'image/svg+xml',
  '.js': 'text/javascript; charset=utf-8',
  '.mjs': 'text/javascript; charset=utf-8',
};

function read<Content>(file: string, reader: (file: string) => Content): Content {
  try {
    return reader(file);
  } catch (error) {
    throw new McvError('failed', `cannot read ${file}, a part of the console: ${causeOf(error)}`);
  }
}

/** By the path that each is served under. */
export function loadAssets(more: Record<string, string> = {}): Map<string, Asset> {
  const { resolve } = createRequire(import.meta.url);
  const scripts = read(packageFile('dist/console'), (folder) => readdirSync(folder)).map(
    (name) => `console/${name}`,
  );
  const files = {
    '/': packageFile('assets/console/index.html'),
    '/style.css': packageFile('assets/console/style.css'),
    '/icon.svg': packageFile('assets/console/icon.svg'),
    '/vendor/mpegts.js': resolve('mpegts.js'),
    '/vendor/preact.js': join(dirname(resolve('preact/package.json')), 'dist/preact.mjs'),
    '/vendor/uqr.js': join(dirname(resolve('uqr')), 'index.mjs'),
    ...more,
    ...Object.fromEntries(scripts.map((name) => [`/${name}`, packageFile(`dist/${name}`)])),
  };
  return new Map(
    Object.entries(files).map(([path, file]) => [
      path,
      { type: TYPES[extname(file)]!, body: read(file, (one) => readFileSync(one)) },
    ]),
  );
}

/** The page loads nothing from elsewhere, runs no script but ours, and cannot be framed. */
export function contentPolicy(page: Asset): string {
  const importMap = /<script type="importmap">([^]*?)<\/script>/.exec(page.body.toString())![1]!;
  return [
    "default-src 'self'",
    `script-src 'self' 'sha256-${createHash('sha256').update(importMap).digest('base64')}'`,
    "media-src 'self' blob:",
    "img-src 'self' blob: data:",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ].join('; ');
}
