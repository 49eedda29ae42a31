import type { PeerEvent } from '../peer/events.js';
import type { MediaStatus, PeerStatus } from '../peer/status.js';
import { troubleOf, whyEnded } from './words.js';

const MAX_NOTICES = 20;

export interface Notice {
  id: number;
  text: string;
  /** It answers something that the user did, and gives way to the next such answer. */
  isAnswer: boolean;
  isGood?: boolean;
}

export type Sending = NonNullable<MediaStatus['sending']> & {
  /** What the API takes, and what people call it. */
  target: string;
  name: string;
};

export const sendingsOf = ({ groups, privateCalls }: PeerStatus): Sending[] =>
  [...groups, ...privateCalls].flatMap((call) =>
    call.sending
      ? { ...call.sending, name: call.name, target: 'with' in call ? call.with : call.id }
      : [],
  );

/** What has happened that the user must hear of, and that the status no longer shows. */
export class Notices {
  /** Oldest first. Each stays until it is dismissed. */
  all: Notice[] = [];
  /** Why our last transmission ended, if that was not our own doing. */
  airEnding: string | undefined;
  readonly #onNews: () => void;
  /** By the other user and the purpose. */
  readonly #calls = new Map<string, 'incoming' | 'active'>();
  #lastId = 0;

  constructor(onNews: () => void) {
    this.#onNews = onNews;
  }

  add(text: string, kind: Omit<Notice, 'id' | 'text'> = { isAnswer: false }): void {
    const kept = this.all.filter((one) => one.text !== text && !(kind.isAnswer && one.isAnswer));
    this.all = [...kept, { id: ++this.#lastId, text, ...kind }].slice(-MAX_NOTICES);
    if (!kind.isAnswer) this.#onNews();
  }

  dismiss(isIt: (notice: Notice) => boolean): void {
    this.all = this.all.filter((one) => !isIt(one));
  }

  note(event: PeerEvent): void {
    const key = 'purpose' in event && 'with' in event ? `${event.with} ${event.purpose}` : '';
    switch (event.type) {
      case 'private-call-incoming':
        return void this.#calls.set(key, 'incoming');
      case 'private-call-started':
        return void this.#calls.set(key, 'active');
      case 'private-call-ended': {
        const state = this.#calls.get(key);
        const trouble = troubleOf(event, state === 'active', state !== 'incoming');
        this.#calls.delete(key);
        const isGood = event.reason === 'finished';
        return trouble ? this.add(trouble, { isAnswer: isGood, isGood }) : undefined;
      }
      case 'call-left':
        return event.reason === 'unanswered'
          ? this.add(`Missed call in ${event.group}`)
          : undefined;
      case 'transmit-requested':
        return void (this.airEnding = undefined);
      case 'transmit-warning':
        return this.#onNews();
      case 'transmit-ended': {
        // A refusal answers its own request, and the end of a call is told as that.
        const why = event.result === 'revoked' && whyEnded(event);
        const isTold = 'with' in event && 'cause' in event && event.cause === 'call-ended';
        if (why && !isTold) this.#endAir('group' in event ? event.group : event.withName, why);
        return;
      }
      case 'reception-forged':
      case 'talker-forged':
        return this.add(`Another member has sent video or voice in the name of ${event.name}`);
    }
  }

  /** Takes the status from before and after a time in which no events came. */
  bridge(before: PeerStatus, after: PeerStatus, hasRestarted: boolean): void {
    const running = sendingsOf(after).map(({ target }) => target);
    for (const { name, target } of sendingsOf(before))
      if (!running.includes(target))
        this.#endAir(
          name,
          hasRestarted ? 'the gateway restarted' : 'it ended while this page was cut off',
        );
    this.#calls.clear();
    this.noteCalls(after);
  }

  noteCalls({ privateCalls }: PeerStatus): void {
    for (const { with: user, purpose, state, outgoing } of privateCalls)
      if (state === 'active' || !outgoing)
        this.#calls.set(`${user} ${purpose}`, state === 'active' ? 'active' : 'incoming');
  }

  #endAir(name: string, why: string): void {
    this.airEnding = why;
    this.add(`Your video to ${name} has ended: ${why}`);
  }
}
