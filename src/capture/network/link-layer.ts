/** Finds the IP packet in a frame. The numbers are the LINKTYPE_ values of tcpdump.org. */

const IP_ETHER_TYPES = [0x0800, 0x86dd];
/** 802.1Q, 802.1ad, and the tag that switches used for stacking before that. */
const VLAN_ETHER_TYPES = [0x8100, 0x88a8, 0x9100];
const VLAN_TAG_BYTES = 4;
/** AF_INET, then AF_INET6 of Linux, Windows, NetBSD and OpenBSD, FreeBSD, and macOS. */
const IP_FAMILIES = [2, 10, 23, 24, 28, 30];

type Unwrap = (frame: Buffer) => Buffer | undefined;

function byEtherType(firstTypeAt: number, headerBytes: number): Unwrap {
  return (frame) => {
    let typeAt = firstTypeAt;
    for (let at = headerBytes; at <= frame.length; at += VLAN_TAG_BYTES) {
      const type = frame.readUInt16BE(typeAt);
      if (IP_ETHER_TYPES.includes(type)) return frame.subarray(at);
      if (!VLAN_ETHER_TYPES.includes(type)) break;
      typeAt = at + 2;
    }
    return undefined;
  };
}

/** The family is a 32-bit word in the capturing machine's order, so one end of it is 0. */
const byFamily: Unwrap = (frame) =>
  frame.length >= 4 && IP_FAMILIES.includes(frame[0]! | frame[3]!) ? frame.subarray(4) : undefined;

const raw: Unwrap = (frame) => frame;

const UNWRAPS: Record<number, Unwrap> = {
  0: byFamily, // NULL: BSD loopback
  1: byEtherType(12, 14), // ETHERNET
  12: raw, // DLT_RAW, which old files have in place of RAW
  14: raw, // The same on OpenBSD
  101: raw, // RAW
  108: byFamily, // LOOP
  113: byEtherType(14, 16), // LINUX_SLL
  228: raw, // IPV4
  229: raw, // IPV6
  276: byEtherType(0, 20), // LINUX_SLL2
};

/** Those that a gateway's owner is likely to capture by mistake. */
const UNREAD_NAMES: Record<number, string> = {
  9: 'PPP',
  105: 'IEEE 802.11',
  119: 'IEEE 802.11 with Prism',
  127: 'IEEE 802.11 with radiotap',
  163: 'IEEE 802.11 with AVS',
  189: 'USB',
  192: 'PPI',
  201: 'Bluetooth HCI',
  220: 'USB',
  227: 'SocketCAN',
  239: 'NFLOG',
  252: "Wireshark's exported PDUs",
  253: 'netlink',
  258: 'PKTAP',
};

export function linkTypeName(linkType: number): string {
  const name = UNREAD_NAMES[linkType];
  return `link type ${linkType}${name ? ` (${name})` : ''}`;
}

export function ipPacketIn(linkType: number, frame: Buffer): Buffer | 'not-ip' | 'unknown-link' {
  const unwrap = UNWRAPS[linkType];
  return unwrap ? (unwrap(frame) ?? 'not-ip') : 'unknown-link';
}
