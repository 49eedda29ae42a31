import { SPARE_PRIORITY } from '../../net/send-queue.js';
import type { Message, TransferAccept, Urgency } from '../../protocol/messages.js';
import type { Contact, Sender } from '../../protocol/parties.js';
import { Timer } from '../../runtime/clock.js';
import { McvError } from '../../runtime/errors.js';
import { randomBits } from '../../runtime/random.js';
import { KeyShare } from '../../security/key-share.js';
import { TransferCipher } from '../../security/transfer-cipher.js';
import { NO_ARRIVALS, withArrival } from '../../transport/transfer/arrivals.js';
import { Assembly } from '../../transport/transfer/assembly.js';
import {
  type AnswerBody,
  type Room,
  type TransferBody,
  pieceOf,
  piecesIn,
} from '../../wire/transfer.js';
import { type TransferDeps, pieceBytesOf } from './deps.js';
import type { Holders } from './holders.js';
import { type Counterpart, counterpartOf } from './parties.js';

export interface AskOptions {
  urgency: Urgency;
  signal?: AbortSignal;
  /** Gives how many bytes of the answer have arrived in all. */
  onProgress?(bytes: number): void;
}

export interface Answered {
  answer: Uint8Array;
  from: Counterpart;
}

interface Ask extends AskOptions {
  request: Uint8Array;
  settle(result: Answered | McvError): void;
}

interface Session {
  number: number;
  /** It proved who the holder is. A reload may have withdrawn that. */
  era: number | undefined;
  /** Until the holder has accepted. */
  secret: KeyShare | undefined;
  share: Uint8Array | undefined;
  open?: { cipher: TransferCipher; from: Counterpart };
  arrivals: typeof NO_ARRIVALS;
}

/** `reopen`: the holder may have forgotten the session. `idle` is shorter than the holder's. */
const SILENCE_MS = { poll: 1000, reopen: 2500, fail: 10_000, idle: 120_000 };
const RETRY_MS = { first: 200, margin: 30 };
const MAX_QUEUED = 16;

/** Our session with one holder, and our requests to it, which go one at a time. */
export class Asker {
  readonly #deps: TransferDeps;
  readonly #holders: Holders;
  readonly #holder: Sender;
  readonly #timer: Timer;
  readonly #asks: Ask[] = [];
  #contact: Contact;
  #session: Session | undefined;
  /** That of the first of `#asks`. All before it are over. */
  #number = 1;
  #isTaken = false;
  #assembly: Assembly | undefined;
  #tries = 0;
  #triedAt = 0;
  #heardAt = 0;
  #retryMs = RETRY_MS.first;

  constructor(deps: TransferDeps, holders: Holders, holder: Contact, onIdle: () => void) {
    this.#deps = deps;
    this.#holders = holders;
    this.#holder = this.#contact = holder;
    this.#timer = new Timer(deps.clock, () => (this.isIdle ? onIdle() : this.#try()));
  }

  get isIdle(): boolean {
    return this.#asks.length === 0;
  }

  get sessionNumber(): number | undefined {
    return this.#session?.number;
  }

  get cipher(): TransferCipher | undefined {
    return this.#session?.open?.cipher;
  }

  ask(request: Uint8Array, options: AskOptions): Promise<Answered> {
    const { signal } = options;
    return new Promise((resolve, reject) => {
      if (this.#asks.length >= MAX_QUEUED)
        throw new McvError('refused', `too many requests wait for ${this.#holder.name}`);
      const abort = (): void => {
        const error = new McvError('failed', 'the request was given up');
        if (this.#asks[0] === ask) return this.#end(error);
        this.#asks.splice(this.#asks.indexOf(ask), 1);
        ask.settle(error);
      };
      const settle: Ask['settle'] = (result) => {
        signal?.removeEventListener('abort', abort);
        if (result instanceof McvError) reject(result);
        else resolve(result);
      };
      const ask: Ask = { ...options, request, settle };
      signal?.addEventListener('abort', abort);
      if (this.#asks.push(ask) === 1) this.#begin();
    });
  }

  noteAccept(message: Message<TransferAccept>): void {
    const { sender, body } = message;
    const { user, sealer } = this.#deps;
    const { name } = this.#holder;
    const session = this.#session!;
    if (sender.user !== this.#holder.user || this.isIdle) return;
    if (sender.instance !== this.#holder.instance)
      return this.fail(new McvError('failed', `${name} has restarted`));
    if (body.holderSession === undefined)
      return this.fail(new McvError('refused', `${name} takes no requests now`));
    if (session.open) {
      if (session.open.cipher.theirSession === body.holderSession) return;
      this.#session = undefined;
      return this.#begin();
    }
    const keys = session.secret?.agree(user.self.user, body.keyShare, sender.user);
    if (sealer && !keys) return void this.#deps.dropped.malformed++;
    session.secret = undefined;
    const cipher = new TransferCipher(body.holderSession, keys);
    session.open = { cipher, from: counterpartOf(message) };
    this.#noteReply();
    this.#begin();
  }

  receive(body: TransferBody, counter: number): void {
    if (body.kind !== 'answer' && body.kind !== 'status') return;
    const session = this.#session!;
    if (body.kind === 'answer') session.arrivals = withArrival(session.arrivals, counter);
    if (this.isIdle || body.ask !== this.#number) {
      // The holder has missed that it is over.
      if (body.kind === 'answer' && body.wantsAck) this.#acknowledge(body.ask, { isOver: true });
      return;
    }
    this.#heardAt = this.#deps.clock.now();
    if (!this.#isTaken) this.#noteReply();
    this.#isTaken = true;
    if (body.kind === 'answer') this.#take(body);
    else if (body.isRefused)
      this.#end(new McvError('refused', `${this.#holder.name} refused the request`));
  }

  /** Rejects every ask. The next one opens a new session. */
  fail(error: McvError): void {
    this.#session = undefined;
    for (const ask of this.#asks.splice(0)) ask.settle(error);
    this.#timer.start(SILENCE_MS.idle);
  }

  close(): void {
    if (!this.isIdle) this.#acknowledge(this.#number, { isOver: true });
    this.fail(new McvError('failed', 'the peer is shutting down'));
    this.#timer.stop();
  }

  #begin(): void {
    if (this.cipher?.isWorn) this.#session = undefined;
    this.#heardAt = this.#deps.clock.now();
    this.#forgetAnswer();
    this.#try();
  }

  #forgetAnswer(): void {
    this.#isTaken = false;
    this.#assembly = undefined;
    this.#tries = 0;
  }

  /** Only the reply to a first try times the way. After any other, we wait a little longer. */
  #noteReply(): void {
    const tripMs = this.#deps.clock.now() - this.#triedAt;
    const retryMs = 1.5 * tripMs + RETRY_MS.margin;
    this.#retryMs = this.#tries === 1 ? retryMs : Math.min(1.5 * this.#retryMs, SILENCE_MS.poll);
  }

  #take({ ask, wantsAck, piece }: AnswerBody): void {
    const assembly = (this.#assembly ??= new Assembly(piece));
    const [current, { from }] = [this.#asks[0]!, this.#session!.open!];
    const isNew = assembly.add(piece);
    if (assembly.isWhole) this.#end({ answer: assembly.whole, from });
    else if (wantsAck) this.#acknowledge(ask);
    if (isNew) current.onProgress?.(assembly.bytes);
  }

  #end(result: Answered | McvError): void {
    this.#acknowledge(this.#number++, { isOver: true });
    this.#asks.shift()!.settle(result);
    this.#forgetAnswer();
    if (this.isIdle) this.#timer.start(SILENCE_MS.idle);
    else this.#begin();
  }

  /** Says whatever the holder has not yet shown that it has heard. */
  #try(): void {
    const { clock, directory, sealer } = this.#deps;
    const { name, instance } = this.#holder;
    const silentMs = clock.now() - this.#heardAt;
    if (directory.hasDeparted(instance))
      return this.fail(new McvError('failed', `${name} has left`));
    if (silentMs >= SILENCE_MS.fail) {
      this.#holders.noteSilent(this.#holder);
      return this.fail(new McvError('failed', `${name} does not answer`));
    }
    this.#contact = this.#holders.deviceOf(this.#holder) ?? this.#contact;
    if (this.#session?.era !== sealer?.era) this.#session = undefined;
    const session = this.#session ?? this.#newSession();
    if (!session.open || silentMs >= SILENCE_MS.reopen) {
      const body = { askerSession: session.number, keyShare: session.share };
      this.#deps.direct.send(this.#contact, { type: 'transfer-open', ...body });
    }
    if (this.#isTaken) {
      const isSilent = silentMs >= SILENCE_MS.poll;
      if (isSilent) this.#acknowledge(this.#number, { isPoll: true });
      return this.#timer.start(isSilent ? SILENCE_MS.poll / 2 : SILENCE_MS.poll - silentMs + 1);
    }
    if (session.open) this.#sendRequest();
    this.#triedAt = clock.now();
    this.#timer.start(Math.min(SILENCE_MS.poll, this.#retryMs * 1.5 ** this.#tries++));
  }

  #newSession(): Session {
    const { random, sealer } = this.#deps;
    const secret = sealer && new KeyShare(random);
    this.#forgetAnswer();
    return (this.#session = {
      number: randomBits(random, 32),
      era: sealer?.era,
      secret,
      share: secret?.share,
      arrivals: NO_ARRIVALS,
    });
  }

  #sendRequest(): void {
    const { request, urgency } = this.#asks[0]!;
    const size = pieceBytesOf(this.#deps);
    const head = { kind: 'request', ask: this.#number, urgency, room: this.#room } as const;
    for (let index = 0; index < piecesIn(request.length, size); index++)
      this.#send({ ...head, piece: pieceOf(request, size, index) });
  }

  #acknowledge(ask: number, { isOver = false, isPoll = false } = {}): void {
    const arrivals = this.#session?.arrivals ?? NO_ARRIVALS;
    this.#send({ kind: 'ack', ask, room: this.#room, isOver, isPoll, ...arrivals });
  }

  get #room(): Room {
    return this.#deps.router.scheduler.budget.room;
  }

  #send(body: TransferBody): void {
    const flow = { to: this.#contact.endpoint, priority: SPARE_PRIORITY };
    if (this.cipher) this.#deps.router.send(flow, [this.cipher.seal(body).datagram]);
  }
}
