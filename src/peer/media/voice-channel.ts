import type { GroupConfig } from '../../config/schema.js';
import type { Urgency } from '../../protocol/messages.js';
import type { Endpoint } from '../../protocol/parties.js';
import type { VoiceEvent } from '../events.js';
import type { LocalUser } from '../local-user.js';
import type { MediaChannel } from './media-channel.js';

/** Where the talks of one group or private call go, and its rules for them. */
export interface VoiceChannel extends Pick<
  MediaChannel,
  'target' | 'audience' | 'isPrivate' | 'isProtected' | 'sealing' | 'crowd' | 'sendControl'
> {
  readonly settings: Pick<GroupConfig, 'arbitration' | 'acknowledge' | 'maxTalkSeconds'>;
  endpoint(): Endpoint;
  priorityOf(urgency: Urgency): number;
  /** Whether that user sends video here. */
  sendsVideo(user: string): boolean;
  emit(event: VoiceEvent): void;
}

/** Anyone can speak in an open group, so beside our keys that must not slow our video. */
export const mayHoldVideoBack = ({ isProtected }: VoiceChannel, { hasKeys }: LocalUser): boolean =>
  isProtected || !hasKeys;
