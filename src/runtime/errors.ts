/**
 * - `invalid`: a wrong argument or file.
 * - `refused`: rejected, revoked, unanswered or not permitted.
 * - `no-daemon`: nothing answers on the control socket.
 * - `failed`: anything else that the user can act on.
 */
export type ErrorKind = 'failed' | 'invalid' | 'refused' | 'no-daemon';

/** A failure whose message names its cause and is fit to show to a user as it is. */
export class McvError extends Error {
  override readonly name = 'McvError';
  readonly kind: ErrorKind;

  constructor(kind: ErrorKind, message: string) {
    super(message);
    this.kind = kind;
  }
}

const SYSTEM_CAUSES: Record<string, string> = {
  ENOENT: 'no such file or folder',
  EACCES: 'permission denied',
  EPERM: 'not permitted',
  EISDIR: 'it is a folder',
  ENOTDIR: 'part of the path is not a folder',
  EEXIST: 'it already exists',
  ENOSPC: 'the disk is full',
  EROFS: 'the file system is read-only',
  EADDRINUSE: 'the address is in use',
  EADDRNOTAVAIL: 'this machine has no such address',
  ENETUNREACH: 'the network is unreachable',
};

export function errorCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** The cause of any thrown value in a few words, to follow "cannot open FILE: ". */
export function causeOf(error: unknown): string {
  return (
    SYSTEM_CAUSES[errorCode(error) ?? ''] ??
    (error instanceof Error ? error.message : String(error))
  );
}

/** Undefined where `read` finds its input broken. */
export function attempt<Result>(read: () => Result): Result | undefined {
  // Recording a stack that no one reads is much of what a forged datagram would cost.
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  try {
    return read();
  } catch {
    return undefined;
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}
