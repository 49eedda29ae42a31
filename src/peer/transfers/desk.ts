import type { Message, TransferAccept, TransferOpen } from '../../protocol/messages.js';
import type { Contact, Sender } from '../../protocol/parties.js';
import { McvError } from '../../runtime/errors.js';
import { readTransferHeader } from '../../wire/transfer.js';
import { type Answered, type AskOptions, Asker } from './asker.js';
import type { TransferDeps } from './deps.js';
import { Holders } from './holders.js';
import { TransferService } from './service.js';

const MAX_ASKERS = 64;

/** The transfers of one Stack. It hands each message and packet to the session that it is for. */
export class TransferDesk {
  readonly holders: Holders;
  readonly #deps: TransferDeps;
  readonly #service: TransferService;
  /** By the holder's instance. */
  readonly #askers = new Map<number, Asker>();

  constructor(deps: TransferDeps) {
    this.#deps = deps;
    this.holders = new Holders(deps);
    this.#service = new TransferService(deps);
  }

  ask(holder: Sender, request: Uint8Array, options: AskOptions): Promise<Answered> {
    const device = this.holders.deviceOf(holder);
    if (!device) throw new McvError('failed', `${holder.name} is not in reach, or serves nothing`);
    return (this.#askers.get(holder.instance) ?? this.#add(device)).ask(request, options);
  }

  receive(message: Message<TransferOpen | TransferAccept>, from: Contact): void {
    const { body, to } = message;
    if (to === undefined) this.#deps.dropped.malformed++;
    else if (body.type === 'transfer-open') this.#service.noteOpen({ ...message, body }, from);
    else this.#askerAt(body.askerSession)?.noteAccept({ ...message, body });
  }

  receivePacket(datagram: Uint8Array): void {
    const { dropped } = this.#deps;
    const header = readTransferHeader(datagram);
    if (typeof header === 'string') return void dropped[header]++;
    const isForAsker = header.kind === 'answer' || header.kind === 'status';
    const asker = isForAsker ? this.#askerAt(header.session) : undefined;
    const served = isForAsker ? undefined : this.#service.sessionAt(header.session);
    const body = (asker ?? served?.port)?.cipher?.open(header, datagram) ?? 'wrongKey';
    if (typeof body === 'string') dropped[body]++;
    else (asker ?? served)!.receive(body, header.counter);
  }

  close(): void {
    for (const instance of this.#askers.keys()) this.#drop(instance);
    this.#service.close();
  }

  #askerAt(session: number): Asker | undefined {
    return [...this.#askers.values()].find(({ sessionNumber }) => sessionNumber === session);
  }

  #add(holder: Contact): Asker {
    if (this.#askers.size >= MAX_ASKERS) {
      const idle = [...this.#askers].find(([, { isIdle }]) => isIdle);
      if (!idle) throw new McvError('refused', 'too many holders are being asked');
      this.#drop(idle[0]);
    }
    const asker = new Asker(this.#deps, this.holders, holder, () => this.#drop(holder.instance));
    this.#askers.set(holder.instance, asker);
    return asker;
  }

  #drop(instance: number): void {
    this.#askers.get(instance)!.close();
    this.#askers.delete(instance);
  }
}
