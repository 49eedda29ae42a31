import type { Hop } from '../net/router.js';
import { type Message, isOf } from '../protocol/messages.js';
import { namesItsSender, replyEndpointOf } from '../wire/coders.js';
import type { CameraControl } from './direct/camera-control.js';
import type { PrivateCalls } from './direct/private-calls.js';
import type { PushService } from './direct/push-service.js';
import type { RemotePush } from './direct/remote-push.js';
import type { Groups } from './group/groups.js';
import type { Neighbours } from './presence/neighbours.js';
import type { Positions } from './presence/positions.js';
import type { Sharing } from './presence/sharing.js';
import type { TransferDesk } from './transfers/desk.js';

interface Recipients {
  isClosing: boolean;
  groups: Groups;
  calls: PrivateCalls;
  neighbours: Neighbours;
  sharing: Sharing;
  positions: Positions;
  remotePush: RemotePush;
  pushService: PushService;
  cameraControl: CameraControl;
  transfers: TransferDesk;
}

/** Hands a valid message to the part that it is for. */
export function dispatch(to: Recipients, message: Message, { neighbour }: Hop): void {
  const { user, name, instance } = message.sender;
  const from = { user, name, instance, endpoint: replyEndpointOf(message, neighbour) };
  if (to.isClosing) {
    if (message.body.type !== 'private-setup') to.calls.receive(message, from);
    return;
  }
  const group =
    message.to === undefined
      ? to.groups.all.find(({ config }) => config.id === message.group)
      : undefined;
  if (!isOf('alert', message)) group?.alerts.noteHeard(user);
  group?.noteMember(message);
  // Anyone can speak in an open group, so that reaches no further than the group's own call.
  if (group?.isOpenBesideKeys) return group.receive(message, from);
  if (namesItsSender(message)) to.neighbours.noteHeard(from, message);
  if (isOf('presence', message)) {
    to.sharing.receive(message, from);
    to.transfers.holders.note(message);
  } else if (isOf('transfer', message)) to.transfers.receive(message, from);
  else if (isOf('position', message)) to.positions.receive(message);
  else if (isOf('camera', message)) to.cameraControl.receive(message, from);
  else if (!isOf('push', message)) (group ?? to.calls).receive(message, from);
  else if (message.body.type !== 'push-request') to.remotePush.receive(message, from);
  else {
    // TS 24.281 13.3.2.3.1 sends a request for a group to the source alone.
    const named =
      message.body.group === undefined ? undefined : to.groups.named(message.body.group);
    const recipient = group ?? (named?.config.wire === '3gpp' ? named : undefined);
    to.pushService.receive({ ...message, body: message.body }, from, recipient);
  }
}
