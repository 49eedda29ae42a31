import { setFlagsFromString } from 'node:v8';

/**
 * Video makes much short-lived garbage, to which V8 answers by growing its young generation to
 * 32 MB. That saves no CPU here, and the buffers that wait to be collected grow with it.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
}
