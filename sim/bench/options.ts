export interface BenchOptions {
  /** A short run, to try the benchmark. It writes no document. */
  quick?: boolean;
  /** Without them, it writes no document. */
  rivals: boolean;
  parsers?: string;
}
