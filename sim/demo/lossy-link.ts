import type { DatagramHandler } from '../../src/net/link.js';
import { UdpLink } from '../../src/net/udp/udp-link.js';
import type { Endpoint } from '../../src/protocol/parties.js';

/** A real link that throws away a share of what it hears. */
export class LossyLink extends UdpLink {
  loss = 0;

  override listen(group: Endpoint, onDatagram: DatagramHandler): () => void {
    return super.listen(group, this.#lossy(onDatagram));
  }

  override listenDirect(onDatagram: DatagramHandler): () => void {
    return super.listenDirect(this.#lossy(onDatagram));
  }

  #lossy(onDatagram: DatagramHandler): DatagramHandler {
    return (datagram, from) => {
      if (Math.random() >= this.loss) onDatagram(datagram, from);
    };
  }
}
