/**
 * Gives the last result again for the very same argument, which must not have changed. Peers in
 * one process get the same datagram one after another, and can then share its decoding.
 */
export function keepingLastResult<Argument extends object, Result>(
  work: (argument: Argument) => Result,
): (argument: Argument) => Result {
  let last: { argument: Argument; result: Result } | undefined;
  return (argument) => {
    if (last?.argument !== argument) last = { argument, result: work(argument) };
    return last.result;
  };
}
