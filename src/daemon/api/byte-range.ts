/**
 * The one range of a Range header (RFC 9110 section 14.1.2), both ends included. Undefined means
 * the whole file; a start after the end cannot be met.
 */
export function byteRange(
  header: string | undefined,
  size: number,
): { start: number; end: number } | undefined {
  const [, first, last] = /^bytes=(\d{0,15})-(\d{0,15})$/.exec(header ?? '') ?? [];
  if (first) return { start: Number(first), end: Math.min(Number(last || Infinity), size - 1) };
  return last ? { start: Math.max(0, size - Number(last)), end: size - 1 } : undefined;
}
