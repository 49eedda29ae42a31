import type { Body, Message, Right } from '../protocol/messages.js';
import type { Credential } from '../wire/sealed.js';

const RIGHT_FOR_PURPOSE = { call: 'private-call', pull: 'pull', push: 'push' } as const;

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
      return [RIGHT_FOR_PURPOSE[body.purpose]];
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

/** Returns whether the sender may send this, and gives its claim the priority that it really has. */
export function holdToCredential({ body }: Message, { user, may, priority }: Credential): boolean {
  if ('claim' in body && body.type !== 'transmission-granted') body.claim.priority = priority;
  if (body.type === 'push-request' && body.overridePriority !== undefined)
    body.overridePriority = priority;
  return rightsNeeded(body, user).every((right) => !right || may.includes(right));
}
