/** What a recording says of the stream that it is made from. */
import type { HeardTalk } from '../../peer/heard-talk.js';
import type { OwnStream } from '../../peer/own-stream.js';
import type { Peer } from '../../peer/peer.js';
import type { Reception } from '../../peer/reception.js';
import type { Urgency } from '../../protocol/messages.js';
import { type Rank, type Subject, isAbove } from './track.js';

interface Address {
  target: string;
  isPrivate: boolean;
}

/** The higher of the stream's and its call's, as they are now. */
function rankOf(peer: Peer, { target, isPrivate }: Address, own: Urgency): Rank {
  const group = peer.status().groups.find(({ name }) => name === target);
  const callType = (!isPrivate && group?.call?.type) || 'normal';
  const urgency = callType === 'broadcast' ? 'normal' : callType;
  return isAbove(own, urgency) ? { callType: own, urgency: own } : { callType, urgency };
}

export function receivedSubject(peer: Peer, stream: Reception | HeardTalk): Subject {
  const { from, target, isPrivate, isProtected } = stream;
  const video = 'hasAudio' in stream ? stream : undefined;
  const { user, groups } = peer.status();
  const audience = isPrivate ? user : (groups.find(({ name }) => name === target)?.id ?? target);
  return {
    who: { ...(!video && { kind: 'voice' }), ...from, group: isPrivate ? null : target },
    footage: { audience, isProtected, tags: video?.tags ?? [] },
    urgency: () => stream.urgency,
    rank: () => rankOf(peer, stream, stream.urgency),
    hasAudio: () => video?.hasAudio ?? false,
    mark: () => stream.mark,
  };
}

export function ownSubject(peer: Peer, stream: OwnStream): Subject {
  const { kind, from, target, audience, isPrivate, isProtected, tags } = stream.facts;
  return {
    who: {
      ...(kind === 'voice' && { kind }),
      ...from,
      group: isPrivate ? null : target,
      own: true,
    },
    footage: { audience, isProtected, tags },
    isAtStart: !stream.hasBegun,
    urgency: () => stream.urgency,
    rank: () => rankOf(peer, stream.facts, stream.urgency),
    hasAudio: () => stream.hasAudio,
    mark: () => stream.mark,
  };
}
