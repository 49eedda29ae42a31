import { setFlagsFromString } from 'node:v8';

/**
 * Video makes much short-lived garbage, to which V8 answers by growing its young generation to
 * 32 MB. The buffers that wait to be collected grow with it, and a gateway has little memory.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
}
