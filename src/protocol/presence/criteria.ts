import { folded } from '../../runtime/text.js';
import type { Capabilities, Criteria } from './messages.js';
import { metresBetween } from './position.js';

/** `H.264` is `h264`. */
const codecKey = (codec: string): string => folded(codec).replace(/[^\p{L}\p{N}]/gu, '');

export function meets({ tags, codecs, location }: Capabilities, criteria: Criteria): boolean {
  const { codec, near } = criteria;
  return (
    criteria.tags.every((tag) => tags.map(folded).includes(folded(tag))) &&
    (codec === undefined || codecs.map(codecKey).includes(codecKey(codec))) &&
    (near === undefined || (location !== undefined && metresBetween(location, near) <= near.metres))
  );
}
