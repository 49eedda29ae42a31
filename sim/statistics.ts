/** The smallest value that at least this share of the values do not exceed. */
export function percentile(values: number[], share: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  return sorted[Math.max(0, Math.ceil(share * sorted.length) - 1)] ?? NaN;
}

/** Of the least-squares line through points `[x, y]`. */
export function slope(points: [number, number][]): number {
  const mean = (of: (x: number, y: number) => number): number =>
    points.reduce((sum, [x, y]) => sum + of(x, y), 0) / points.length;
  const meanX = mean((x) => x);
  return mean((x, y) => (x - meanX) * y) / mean((x) => (x - meanX) ** 2);
}
