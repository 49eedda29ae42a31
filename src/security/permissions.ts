import type { PrivateSetup } from '../protocol/calls/messages.js';
import type { Body, Message, Right } from '../protocol/messages.js';
import type { Credential } from '../wire/sealed.js';
import { allowsAlias } from './credential.js';

const RIGHT_FOR_PURPOSE = { call: 'private-call', pull: 'pull', push: 'push' } as const;

/** In ambient viewing, the right is that of whoever views. */
const rightToStart = ({ purpose, ambient }: PrivateSetup): Right =>
  ambient && purpose === 'pull' ? 'ambient' : RIGHT_FOR_PURPOSE[purpose];

/** The type of a call is not here: members repeat it for each other, so call control judges it. */
function rightsNeeded(body: Body, user: string): (Right | false)[] {
  switch (body.type) {
    case 'transmission-request':
      return [body.override && 'override', body.claim.urgency !== 'normal' && 'emergency'];
    case 'arbitration-taken':
    case 'transmitting':
      return [body.claim.urgency !== 'normal' && 'emergency'];
    case 'alert':
      return ['alert'];
    case 'alert-cancel':
      return [body.user !== user && 'cancel-others'];
    case 'private-setup':
      return [rightToStart(body), body.emergency === true && 'emergency'];
    case 'private-keepalive':
      return [body.emergency === true && 'emergency'];
    case 'transmission-revoked':
      return [body.cause === 'stopped' && 'stop-others'];
    case 'camera-request':
      return ['control-camera'];
    case 'push-request':
      return [
        'remote-push',
        body.emergency === true && 'emergency',
        body.overridePriority !== undefined && 'override',
      ];
    case 'capability-request':
    case 'activity-request':
      return ['query'];
    default:
      return [];
  }
}

/** Returns whether the sender may send this, and gives it the priority and aliases that it really has. */
export function holdToCredential({ body }: Message, credential: Credential): boolean {
  const { user, may, priority } = credential;
  if (body.type === 'capability-announcement' && body.aliases)
    body.aliases = body.aliases.filter(({ name }) => allowsAlias(credential, name));
  if ('claim' in body && body.type !== 'transmission-granted') body.claim.priority = priority;
  if (body.type === 'push-request' && body.overridePriority !== undefined)
    body.overridePriority = priority;
  return rightsNeeded(body, user).every((right) => !right || may.includes(right));
}
