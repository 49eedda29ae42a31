export interface BenchOptions {
  /** A short run, to try the benchmark. It writes no document. */
  quick?: boolean;
}
