import type { VoicePacket } from '../../codec/voice.js';
import { isCarriedOpus } from '../../io/whip/camera.js';
import { Earpiece } from '../../io/whip/earpiece.js';
import type { Link } from '../../io/whip/link.js';
import type { HeardTalk } from '../../peer/heard-talk.js';
import type { Peer } from '../../peer/peer.js';
import type { Talk, TalkOptions } from '../../peer/talk.js';
import { type MediaPacket, sequenceDistance } from '../../wire/rtp.js';
import { TalkQueue } from '../roles/talk-queue.js';

/** A browser sends voice only while the button is down, and that may overtake the press by this much. */
const EARLY_MS = 3000;
const MAX_EARLY_PACKETS = 150;
/** In dB below full scale. */
const QUIET_LEVEL = 60;

/** A browser that hears one group or user, and talks there. */
export class PhoneRadio {
  readonly #peer: Peer;
  readonly #target: string;
  #early: { packet: VoicePacket; at: number }[] = [];
  #sequence: number | undefined;
  #talk: Talk | undefined;

  constructor(peer: Peer, target: string, link: Link) {
    this.#peer = peer;
    this.#target = target;
    const isWanted = peer.streamsOf(target);
    // A talk that waits for minutes behind others is dropped, as it is for the gateway's speaker.
    const queue = new TalkQueue(peer.clock, () => {});
    const onTalk = (talk: HeardTalk): void => void (isWanted(talk) && queue.add(talk));
    link.on('audio', (packet, level) => this.#onVoice(packet, level));
    link.once('connected', () => {
      queue.playOn(new Earpiece(link, peer.clock));
      peer.heardTalks().forEach(onTalk);
      peer.on('talk', onTalk);
    });
    link.once('closed', (fault) => {
      peer.off('talk', onTalk);
      queue.stop();
      if (fault) this.#talk?.fail(fault);
      else this.#talk?.stop();
    });
  }

  press(options: TalkOptions): Talk {
    const early = this.#early.splice(0);
    const talk = (this.#talk = this.#peer.talk(this.#target, options));
    for (const { packet, at } of early)
      if (this.#peer.clock.now() - at < EARLY_MS) talk.write(packet);
    return talk;
  }

  release(): void {
    this.#talk?.finish();
  }

  #onVoice({ payload, sequence, timestamp }: MediaPacket, level = 0): void {
    // A talk cannot wait for a packet that is out of order.
    if (this.#sequence !== undefined && sequenceDistance(this.#sequence, sequence) <= 0) return;
    this.#sequence = sequence;
    if (!isCarriedOpus(payload)) return;
    const packet = { payload, timestamp, isQuiet: level >= QUIET_LEVEL };
    if (this.#talk && !this.#talk.isEnding) return this.#talk.write(packet);
    if (this.#early.push({ packet, at: this.#peer.clock.now() }) > MAX_EARLY_PACKETS)
      this.#early.shift();
  }
}
