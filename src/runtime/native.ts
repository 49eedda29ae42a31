import { createRequire } from 'node:module';
import { attempt } from './errors.js';

interface Koffi {
  load(path: null): { func(declaration: string): unknown };
}

/**
 * A C function that this process already holds, called through the optional koffi. Undefined where
 * that is not installed, has no build for the machine, or finds no such function.
 */
export function nativeFunction<Signature>(declaration: string): Signature | undefined {
  return attempt(() => {
    const koffi = createRequire(import.meta.url)('koffi') as Koffi;
    return koffi.load(null).func(declaration) as Signature;
  });
}
