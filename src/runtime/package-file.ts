import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

/** The path of a file that ships in the package, whether we run from source or from dist/. */
export function packageFile(relativePath: string): string {
  const manifest = createRequire(import.meta.url).resolve('mcvideo-direct/package.json');
  return join(dirname(manifest), relativePath);
}
