import { isKeyingPacket } from '../../wire/keying.js';
import { isRtpOrRtcp } from '../../wire/rtp.js';
import { endpointText } from '../../runtime/ip.js';
import { systemRandom } from '../../runtime/random.js';
import { VirtualClock } from '../../runtime/virtual-clock.js';
import type { Keyring } from '../../security/keyring.js';
import { Sealer } from '../../security/sealer.js';
import type { Frame } from '../file/format.js';
import { type Datagram, DatagramReader, sentBytesOf } from '../network/datagrams.js';
import { ipPacketIn, linkTypeName } from '../network/link-layer.js';
import { readStandard } from './3gpp.js';
import { readControl } from './control.js';
import { isMdns, readDiscovery } from './discovery.js';
import type {
  TraceEntry,
  Finding,
  Origin,
  RtpFinding,
  StreamStartFinding,
  Totals,
} from './entries.js';
import { Hops } from './hops.js';
import { readRtcp, readRtp } from './media.js';
import { Parties } from './parties.js';
import { Streams } from './streams.js';
import { readTransfer } from './transfers.js';

export interface TraceOptions {
  /** A member's, to open what is sealed for it. */
  keyring?: Keyring;
  /** List each RTP packet and report, besides summing them up. */
  packets?: boolean;
}

type Read = Exclude<Finding, StreamStartFinding>;

const COUNTED_AS = {
  message: 'messages',
  keying: 'messages',
  discovery: 'discovery',
  rtp: 'rtp',
  rtcp: 'rtcp',
  'repair-request': 'rtcp',
  hop: 'hops',
  transfer: 'transfers',
  sealed: 'sealed',
  unreadable: 'unreadable',
} as const satisfies Record<Read['kind'], keyof Totals>;

const listOf = (finding: Read | undefined): Read[] => (finding ? [finding] : []);

/** There are many of these, and the trace sums them up. */
function isRoutine(finding: Read): boolean {
  if (finding.kind === 'sealed') return finding.type === 'hop';
  if (finding.kind === 'transfer') return finding.type !== 'request';
  if (finding.kind !== 'hop') return finding.kind === 'rtp' || finding.kind === 'rtcp';
  const { state, hops, sinceMs, stops } = finding.content;
  return !(state && hops === 1) && sinceMs === undefined && !stops;
}

function isoTime(timeUs: number): string | null {
  const ms = Math.floor(timeUs / 1000);
  const date = new Date(ms);
  if (Number.isNaN(date.getTime())) return null;
  return date.toISOString().replace('Z', `${String(timeUs - ms * 1000).padStart(3, '0')}Z`);
}

/** Turns captured frames into the entries of a trace, in bounded memory. No frame makes it throw. */
export class Tracer {
  readonly #emit: (entry: TraceEntry) => void;
  readonly #listsPackets: boolean;
  readonly #sealer: Sealer | undefined;
  readonly #datagrams = new DatagramReader();
  readonly #parties = new Parties();
  readonly #hops: Hops;
  readonly #streams: Streams;
  readonly #counts = {
    ...{ frames: 0, messages: 0, discovery: 0, rtp: 0, rtcp: 0 },
    ...{ hops: 0, transfers: 0, sealed: 0, unreadable: 0, cutShort: 0 },
  };
  readonly #other = { udp: 0, notIp: 0 };
  readonly #unknownLinks: Record<string, number> = {};
  #firstUs: number | undefined;
  #earliestUs = Infinity;
  #latestUs = -Infinity;
  /** A frame without a time is taken to come with the one before it. */
  #nowUs = 0;

  constructor(emit: (entry: TraceEntry) => void, { keyring, packets = false }: TraceOptions = {}) {
    this.#emit = emit;
    this.#listsPackets = packets;
    this.#sealer = keyring && new Sealer(keyring, new VirtualClock(), systemRandom);
    this.#hops = new Hops(this.#sealer);
    this.#streams = new Streams(emit);
  }

  add({ timeUs, linkType, bytes }: Frame): void {
    this.#counts.frames++;
    if (timeUs !== undefined) this.#advanceTo(timeUs);
    const ip = ipPacketIn(linkType, bytes);
    if (ip === 'not-ip') return void this.#other.notIp++;
    if (ip === 'unknown-link') {
      const name = linkTypeName(linkType);
      return void (this.#unknownLinks[name] = (this.#unknownLinks[name] ?? 0) + 1);
    }
    const udp = this.#datagrams.read(ip, this.#nowUs);
    if (!udp) return;
    const hop = this.#hops.read(udp);
    const findings = hop ? [hop.finding] : this.#read(udp);
    if (findings.length === 0) this.#other.udp++;
    else if (udp.missingBytes) this.#counts.cutShort++;
    for (const finding of findings) this.#take(finding, udp, timeUs);
    const inner = hop?.inner && { ...hop.inner, relayedBy: udp.source };
    if (inner) for (const finding of this.#read(inner)) this.#take(finding, inner, timeUs);
  }

  /** Sums up the streams that are still running. The totals are left to the caller to show. */
  end(): Totals {
    this.#streams.endAll();
    return {
      kind: 'totals',
      ...this.#counts,
      durationSeconds: Math.max(0, this.#latestUs - this.#earliestUs) / 1e6,
      other: { ...this.#other, ...this.#datagrams.skipped },
      unknownLinks: this.#unknownLinks,
    };
  }

  #advanceTo(timeUs: number): void {
    this.#firstUs ??= timeUs;
    this.#earliestUs = Math.min(this.#earliestUs, timeUs);
    this.#latestUs = Math.max(this.#latestUs, timeUs);
    this.#streams.endIdle((this.#nowUs = timeUs));
  }

  /** By content, since a call chooses its own ports. */
  #read(udp: Datagram): Read[] {
    const parties = this.#parties;
    if (isMdns(udp)) return listOf(readDiscovery(udp, parties, this.#sealer));
    if (isKeyingPacket(udp.datagram)) return [{ kind: 'keying', bytes: sentBytesOf(udp) }];
    const transfer = readTransfer(udp);
    if (transfer) return [transfer];
    const standard = readStandard(udp, parties);
    if (standard) return standard;
    if (isRtpOrRtcp(udp.datagram)) return listOf(readRtp(udp, parties) ?? readRtcp(udp, parties));
    return listOf(readControl(udp, parties, this.#sealer));
  }

  #take(finding: Read, udp: Datagram, timeUs: number | undefined): void {
    this.#counts[COUNTED_AS[finding.kind]]++;
    if (finding.kind === 'rtp') this.#tally(finding, udp, timeUs);
    if (finding.kind === 'rtcp')
      for (const block of finding.blocks ?? []) this.#streams.noteReport(block);
    if (this.#listsPackets || !isRoutine(finding)) this.#show(finding, this.#originOf(udp, timeUs));
  }

  #tally(packet: RtpFinding, udp: Datagram, timeUs: number | undefined): void {
    const { stream, ssrc } = packet;
    if (!this.#streams.has(ssrc)) {
      const origin = this.#originOf(udp, timeUs);
      this.#streams.start(origin, packet, this.#nowUs);
      this.#show({ kind: 'stream-start', stream, ssrc }, origin);
    }
    this.#streams.add(packet, this.#nowUs, () => this.#parties.nameAt(udp.source));
  }

  #show(finding: Finding, origin: Origin): void {
    // So that a line of JSON starts with its kind.
    this.#emit(Object.assign({ kind: finding.kind }, origin, finding));
  }

  #originOf({ source, destination, relayedBy }: Datagram, timeUs: number | undefined): Origin {
    return {
      frame: this.#counts.frames,
      time: timeUs === undefined ? null : isoTime(timeUs),
      seconds: timeUs === undefined ? null : (timeUs - this.#firstUs!) / 1e6,
      source: endpointText(source),
      destination: endpointText(destination),
      from: this.#parties.nameAt(source),
      ...(relayedBy && { relayedBy: endpointText(relayedBy) }),
    };
  }
}
