import { type AckBody, EARLIER_PACKETS } from '../../wire/transfer.js';

type Told = Pick<AckBody, 'highest' | 'earlier'>;

export const NO_ARRIVALS: Told = { highest: 0, earlier: 0 };

/** What an acknowledgement says once this packet has arrived too. */
export function withArrival({ highest, earlier }: Told, counter: number): Told {
  const bit = (back: number): number =>
    back >= 1 && back <= EARLIER_PACKETS ? 2 ** (back - 1) : 0;
  if (counter <= highest) return { highest, earlier: (earlier | bit(highest - counter)) >>> 0 };
  const step = counter - highest;
  const kept = step < EARLIER_PACKETS ? earlier << step : 0;
  return { highest: counter, earlier: (kept | bit(step)) >>> 0 };
}

export function hasArrived({ highest, earlier }: Told, counter: number): boolean {
  const back = highest - counter;
  return (
    back === 0 || (back > 0 && back <= EARLIER_PACKETS && ((earlier >>> (back - 1)) & 1) === 1)
  );
}
