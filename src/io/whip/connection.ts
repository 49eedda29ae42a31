/** The only file that loads werift. */
import { createSocket } from 'node:dgram';
import { EventEmitter, once } from 'node:events';
import {
  RTCPeerConnection,
  type RTCRtpTransceiver,
  ReceiverEstimatedMaxBitrate,
  RtcpPayloadSpecificFeedback,
  RtpHeader,
  RtpPacket,
  type StunProtocol,
  classes,
  parseMessage,
  useAudioLevelIndication,
  useH264,
  useOPUS,
} from 'werift';
import { Timer, systemClock } from '../../runtime/clock.js';
import { McvError, attempt, causeOf } from '../../runtime/errors.js';
import { ipVersionOf } from '../../runtime/ip.js';
import type { Link, LinkEvents } from './link.js';
import { AUDIO_LEVEL, type Offer, type Purpose } from './offer.js';

/** A client checks its path every 5 s or sooner (RFC 7675). */
const SILENT_MS = 10_000;
const MAX_PATHS = 16;
const REMB_MANTISSA_BITS = 18;

const socketTypeOf = (address: string): 'udp4' | 'udp6' => `udp${ipVersionOf(address)}`;

/** werift does not catch a failure to bind, which would end the process. */
async function requireBindable(address: string): Promise<void> {
  const socket = createSocket(socketTypeOf(address));
  try {
    await once(socket.bind({ address }), 'listening');
  } catch (error) {
    throw new McvError('failed', `cannot open a UDP port on ${address}: ${causeOf(error)}`);
  } finally {
    socket.close();
  }
}

/** One UDP port on one address, which speaks only to those who prove that they have our answer. */
export class Connection extends EventEmitter<LinkEvents> implements Link {
  readonly #address: string;
  readonly #rtc: RTCPeerConnection;
  readonly #silence = new Timer(systemClock, () => this.#checkSilence());
  /** Undefined until it is connected. */
  #heardAt: number | undefined;
  #isClosed = false;

  constructor(address: string) {
    super();
    this.#address = address;
    this.#rtc = new RTCPeerConnection({
      // A full agent asks a public STUN server even if it is given none. A lite one only answers.
      iceLite: true,
      iceServers: [],
      // These two stop it from gathering on every interface.
      iceUseIpv4: false,
      iceUseIpv6: false,
      iceAdditionalHostAddresses: [address],
      iceInterfaceAddresses: { [socketTypeOf(address)]: address },
      bundlePolicy: 'max-bundle',
      codecs: { video: [useH264()], audio: [useOPUS()] },
      headerExtensions: { video: [], audio: [useAudioLevelIndication()] },
    });
  }

  get isConnected(): boolean {
    return !this.#isClosed && this.#heardAt !== undefined;
  }

  /** Returns the SDP answer. If it rejects, the connection is closed. */
  async answer({ sdp }: Offer, purpose: Purpose): Promise<string> {
    const rtc = this.#rtc;
    try {
      await requireBindable(this.#address);
      await rtc.setRemoteDescription({ type: 'offer', sdp });
      for (const transceiver of rtc.getTransceivers()) {
        transceiver.setDirection(purpose === 'radio' ? 'sendrecv' : 'recvonly');
        this.#receive(transceiver);
      }
      await rtc.setLocalDescription(await rtc.createAnswer());
      if (this.#isClosed) throw new McvError('failed', 'the connection was closed');
      this.#guardPort();
    } catch (error) {
      this.close();
      // A port may have been opened since an earlier close.
      await Promise.all(rtc.iceTransports.map(({ connection }) => connection.close()));
      if (error instanceof McvError) throw error;
      throw new McvError('invalid', `the offer cannot be answered: ${causeOf(error)}`);
    }
    rtc.dtlsTransports[0]!.onStateChange.subscribe((state) => {
      if (state === 'failed') this.close('the encryption could not be set up');
      if (state === 'closed') this.close();
      if (state !== 'connected') return;
      this.#heardAt = systemClock.now();
      this.emit('connected');
    });
    return rtc.localDescription!.sdp;
  }

  /** Call it when the client is given the answer, which a ringing call may hold up. */
  expectClient(): void {
    if (!this.#isClosed) this.#silence.start(SILENT_MS);
  }

  askForKeyframe(): void {
    const receiver = this.#connected('video')?.receiver;
    receiver?.sendRtcpPLI(receiver.track.ssrc!).catch(() => {});
  }

  limitRate(kbps: number): void {
    const receiver = this.#connected('video')?.receiver;
    if (!receiver) return;
    const bits = Math.round(kbps * 1000);
    const brExp = Math.max(0, 32 - Math.clz32(bits) - REMB_MANTISSA_BITS);
    const feedback = new ReceiverEstimatedMaxBitrate({
      ...{ senderSsrc: receiver.rtcpSsrc, mediaSsrc: 0, brExp, brMantissa: bits >>> brExp },
      ...{ ssrcNum: 1, ssrcFeedbacks: [receiver.track.ssrc!] },
    });
    receiver.dtlsTransport
      .sendRtcp([new RtcpPayloadSpecificFeedback({ feedback })])
      .catch(() => {});
  }

  sendAudio({ sequence, timestamp, marker, payload }: Parameters<Link['sendAudio']>[0]): void {
    const header = new RtpHeader({ sequenceNumber: sequence, timestamp, marker });
    this.#connected('audio')
      ?.sender.sendRtp(new RtpPacket(header, Buffer.from(payload)))
      .catch(() => {});
  }

  close(fault?: string): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#silence.stop();
    this.#rtc.close().catch(() => {});
    this.emit('closed', fault);
  }

  #connected(kind: 'audio' | 'video'): RTCRtpTransceiver | undefined {
    if (!this.isConnected) return undefined;
    return this.#rtc.getTransceivers().find((one) => one.kind === kind);
  }

  #receive({ kind, receiver }: RTCRtpTransceiver): void {
    receiver.track.onReceiveRtp.subscribe(({ header, payload }, extensions) => {
      const { ssrc, sequenceNumber: sequence, timestamp, marker } = header;
      const packet = { ssrc, sequence, timestamp, marker, payload };
      const { level } = (extensions?.[AUDIO_LEVEL] ?? {}) as { level?: number };
      if (kind === 'video') this.emit('video', packet);
      else this.emit('audio', packet, level);
    });
  }

  /** werift answers any STUN request without checking its password, and takes DTLS from anyone. */
  #guardPort(): void {
    const ice = this.#rtc.iceTransports[0]!.connection;
    const { transport } = (ice as unknown as { protocols: StunProtocol[] }).protocols[0]!;
    const pass = transport.onData;
    const password = Buffer.from(ice.localPassword);
    const paths = new Set<string>();
    transport.socket.on('error', (error) => this.close(causeOf(error)));
    transport.onData = (datagram, from) => {
      const path = from.join(' ');
      // RFC 7983 tells STUN from the rest by the first octet.
      if (datagram[0]! < 4) {
        const check = attempt(() => parseMessage(datagram, password));
        if (check?.messageClass !== classes.REQUEST) return;
        if (!check.attributesKeys.includes('MESSAGE-INTEGRITY')) return;
        if (paths.size < MAX_PATHS) paths.add(path);
      }
      if (!paths.has(path)) return;
      if (this.#heardAt !== undefined) this.#heardAt = systemClock.now();
      pass(datagram, from);
    };
  }

  #checkSilence(): void {
    if (this.#heardAt === undefined)
      return this.close(`the phone did not reach ${this.#address} over UDP`);
    const leftMs = this.#heardAt + SILENT_MS - systemClock.now();
    if (leftMs > 0) this.#silence.start(leftMs);
    else this.close('the phone no longer answers');
  }
}
