import type { Message } from '../../protocol/messages.js';
import type { Advert } from '../../protocol/presence/messages.js';
import { keepingLastResult } from '../../runtime/last-result.js';
import type { Sealer } from '../../security/sealer.js';
import type { AdvertSeal } from '../../wire/discovery-records.js';
import type { Surroundings } from '../surroundings.js';

const advertOf = keepingLastResult(({ sender, body }: Message): Advert | undefined =>
  body.type === 'advert' ? { ...sender, ...body } : undefined,
);

/** A protected team's adverts are sealed messages, so the records show nothing of who is there. */
export function advertSeal({ postbox, config }: Surroundings, sealer: Sealer): AdvertSeal {
  const address = { group: config.discoveryGroup };
  return {
    // Under every key of a changeover, so that we are found by gateways on either side of it.
    seal: ({ port, designated, heard, validMs }) =>
      sealer
        .keysOf()
        .map(
          (key) =>
            postbox.write(address, { type: 'advert', port, designated, heard, validMs }, key)
              .datagram,
        ),
    open: (datagram) => {
      const message = sealer.holdsKeyFor(datagram)
        ? postbox.open(datagram, address, sealer)
        : undefined;
      return message && advertOf(message);
    },
  };
}
