/** A push of video that we are receiving: TS 23.281 7.4.3.3. */
import { isParty } from '../protocol/parties.js';
import { McvError } from '../runtime/errors.js';
import { printable } from '../runtime/text.js';
import type { Interests, Offer } from './interests.js';
import type { Reception } from './reception.js';
import type { Stack } from './stack.js';
import { Targets } from './targets.js';
import type { Transmission, TransmitOptions } from './transmission.js';

interface Parts {
  peer: {
    receptions(): Reception[];
    transmit(target: string, options: TransmitOptions): Transmission;
  };
  stack: Stack;
  interests: Interests;
}

export function passOn(
  { peer, stack, interests }: Parts,
  target: string,
  source: string,
  options: TransmitOptions,
): Transmission {
  const { neighbours, remotePush, groups, calls, user } = stack;
  const offers = stack.planes().flatMap((plane) => plane.offers());
  const sender = neighbours.directory.resolve(source);
  const named = [...peer.receptions(), ...offers].filter(({ from }) => isParty(from, sender));
  // Anyone can take a member's name in an open group.
  const reception = named.find(({ isProtected }) => isProtected) ?? named[0];
  if (!reception)
    throw new McvError('refused', `no video from "${printable(source)}" is being received`);
  // A notice would show it there, and others have not been given the right to it.
  const isAmbient = calls
    .live(sender)
    .some(({ plan, plane }) => plan.ambient && plane.receptions().includes(reception as Reception));
  if (isAmbient) throw new McvError('refused', 'the video of ambient viewing is not passed on');
  if (reception.isProtected)
    new Targets(stack).refuseOpenGroup(target, 'protected video is not passed on to it');
  const audio = reception.hasAudio && options.audio !== false;
  return peer.transmit(target, { ...options, push: true, audio }).feed(
    (reader) => {
      const watcher = { ...reader, onEnd: () => reader.onEnd() };
      if ('read' in reception) return (reception as Reception).read(watcher);
      const isSame = ({ target, isPrivate, from }: Offer): boolean =>
        !isPrivate && target === reception.target && from.user === reception.from.user;
      return interests.watchFirst(peer.receptions(), isSame, watcher);
    },
    () => {
      const [device] = neighbours.directory.named(reception.from.user);
      const name = groups.named(target)?.name ?? calls.live(target)[0]?.name;
      if (device && name && user.config.privateCalls.notifyRelayed)
        remotePush.tellRelayed(device, name);
    },
  );
}
