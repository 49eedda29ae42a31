import { SPARE_PRIORITY } from '../../net/send-queue.js';
import { type TransferAccept, URGENCIES } from '../../protocol/messages.js';
import type { Endpoint } from '../../protocol/parties.js';
import type { TransferCipher } from '../../security/transfer-cipher.js';
import { AnswerSender } from '../../transport/transfer/answer-sender.js';
import { Assembly } from '../../transport/transfer/assembly.js';
import {
  type AckBody,
  MAX_ANSWER_BYTES,
  type RequestBody,
  ROOMS,
  type Room,
  type TransferBody,
} from '../../wire/transfer.js';
import { type TransferDeps, hopsTo, pieceBytesOf } from './deps.js';
import type { Counterpart } from './parties.js';

export interface ServedPort {
  from: Counterpart;
  /** Where the accept went. Nothing goes anywhere else, so a forged address gets only that. */
  endpoint: Endpoint;
  accept: TransferAccept;
  cipher: TransferCipher;
  allowedKbps(): number;
  /** A request is whole, or its place is free. */
  onChange(): void;
}

interface Served {
  number: number;
  rank: number;
  since: number;
  request: Assembly;
  state: 'arriving' | 'waiting' | 'preparing' | 'sending' | 'refused' | 'over';
}

/** One asker's session with us, and its latest request. */
export class ServedSession {
  readonly port: ServedPort;
  /** It proved who the asker is. A reload may have withdrawn that. */
  readonly era: number | undefined;
  heardAt: number;
  ask: Served | undefined;
  /** The rank of the request that is being answered, even if its asker has given up. */
  preparing: number | undefined;
  readonly #deps: TransferDeps;
  readonly #sender: AnswerSender;
  #askersRoom: Room = 'spare';
  #hops: number | undefined;

  constructor(deps: TransferDeps, port: ServedPort) {
    const { clock, router, sealer } = deps;
    const flow = { to: port.endpoint, priority: SPARE_PRIORITY, lane: 'spare' } as const;
    this.#deps = deps;
    this.port = port;
    this.era = sealer?.era;
    this.heardAt = clock.now();
    this.#sender = new AnswerSender({
      clock,
      cipher: port.cipher,
      allowedKbps: () => port.allowedKbps(),
      room: () => this.#room,
      burstMs: () => router.scheduler.budget.transfers.burstMs,
      send: (datagram, onSent) =>
        router.send({ ...flow, onSent: (_, bytes) => onSent(bytes) }, [datagram]),
    });
  }

  /** It has an answer to send, and room for it. */
  get isReady(): boolean {
    return this.ask?.state === 'sending' && this.#sender.hasRoom;
  }

  get #room(): Room {
    const { room } = this.#deps.router.scheduler.budget;
    return ROOMS.indexOf(room) > ROOMS.indexOf(this.#askersRoom) ? room : this.#askersRoom;
  }

  receive(body: TransferBody): void {
    if (body.kind !== 'request' && body.kind !== 'ack') return;
    this.heardAt = this.#deps.clock.now();
    this.#askersRoom = body.room;
    const hops = hopsTo(this.#deps, this.port.from.instance) ?? this.#hops;
    if (hops !== this.#hops) this.#sender.forgetWay();
    this.#hops = hops;
    if (body.kind === 'request') this.#noteRequest(body);
    else this.#noteAck(body);
  }

  /** It has a place among those that are answered. */
  async answer(): Promise<void> {
    const ask = this.ask!;
    ask.state = 'preparing';
    this.preparing = ask.rank;
    const bytes = await this.#answerTo(ask.request.whole);
    this.preparing = undefined;
    if (this.ask === ask && ask.state === 'preparing') {
      ask.state = bytes && bytes.length <= MAX_ANSWER_BYTES ? 'sending' : 'refused';
      if (ask.state === 'sending') this.#sender.start(ask.number, bytes!, pieceBytesOf(this.#deps));
      else this.#sendStatus(ask);
    }
    this.port.onChange();
  }

  /** Lets go of the answer. An asker that still wants it is refused. */
  stop(): void {
    if (this.ask) this.ask.state = 'over';
    this.#sender.stop();
  }

  async #answerTo(request: Uint8Array): Promise<Uint8Array | undefined> {
    try {
      return await this.#deps.state.answer?.(request, this.port.from);
    } catch {
      return undefined;
    }
  }

  #noteRequest({ ask: number, urgency, piece }: RequestBody): void {
    if (!this.ask || number > this.ask.number) {
      this.stop();
      const [rank, request] = [URGENCIES.indexOf(urgency), new Assembly(piece)];
      this.ask = { number, rank, since: this.heardAt, request, state: 'arriving' };
    }
    const { ask } = this;
    if (number < ask.number) return;
    ask.request.add(piece);
    if (!ask.request.isWhole) return;
    if (ask.state === 'arriving') ask.state = 'waiting';
    this.#sendStatus(ask);
    this.port.onChange();
  }

  #noteAck(ack: AckBody): void {
    if (ack.ask !== this.ask?.number) return;
    this.#sender.noteAck(ack);
    if (ack.isPoll) this.#sendStatus(this.ask);
    if (!ack.isOver) return;
    this.stop();
    this.port.onChange();
  }

  #sendStatus({ number, state }: Served): void {
    const { cipher, endpoint } = this.port;
    const isRefused = state === 'refused' || state === 'over';
    const { datagram } = cipher.seal({ kind: 'status', ask: number, isRefused });
    this.#deps.router.send({ to: endpoint, priority: SPARE_PRIORITY }, [datagram]);
  }
}
