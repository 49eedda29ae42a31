import { writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { stringify } from 'yaml';
import { McvError, causeOf } from '../runtime/errors.js';
import { checked } from './document.js';
import { nameField } from './schema.js';

const scalar = (text: string): string => stringify(text, { lineWidth: 0 }).trim();

function interfaceLine(names: string[] = []): string {
  if (names.length > 1)
    return `interfaces: ${stringify(names, { collectionStyle: 'flow', lineWidth: 0 }).trim()}`;
  return names[0] ? `interface: ${scalar(names[0])}` : '# interface: wlan0';
}

/** A peer's file that explains itself. The lines that are commented out show the defaults. */
export function starterFile(options: { name?: string; interface?: string[] }): string {
  const name = checked(nameField, (options.name ?? hostname()).trim(), () => '--name');
  const id = `sip:${name.toLowerCase().replace(/[^\p{L}\p{N}.-]+/gu, '-')}@example.org`;
  const link = interfaceLine(options.interface);
  return `# One mcvideo-direct peer. Check it with: mcv check FILE
version: 1

# The only network interface that the daemon uses. There is no default; lo serves for trials.
# For several radios, write "interfaces: [wlan0, eth1]" instead.
${link}

# maxHops: 1 # with more, gateways relay for each other
# relayForOthers: true # false spares a battery

user:
  id: ${scalar(id)} # each peer needs its own
  name: ${scalar(name)}
  priority: 10 # 0 to 255; higher wins
  # Also: override, pull, remote-push, cancel-others
  # may: [emergency, alert, broadcast, private-call, push, query]
  # Alerts go to the first group, unless emergencyGroup names another.

# What "mcv transmit" sends when given no --source: a device, rtsp://..., a file, or sample.
# Other peers can pull it, or have it pushed, with no one here to accept.
# camera: /dev/video0

# What "mcv talk" sends, where the others' voices are played, and where our position comes from.
# microphone: default
# speaker: default
# gps: gpsd://127.0.0.1:2947

# Examples of what alerts and "mcv query" tell the others.
# organization: Rescue 4
# location: { latitude: 46.52, longitude: 6.63 }
# tags: [thermal]

# discoveryGroup: default # only peers with the same one find and call each other
# privateCalls:
#   answer: auto # or ask, to ring until "mcv accept"
#   max: 4

# Every member of a group needs the same id, address, arbitration and limits.
groups:
  - name: ops
    id: sip:ops@example.org
    address: 239.77.0.1
    security: none # anyone in radio range can watch and send
    # wire: protobuf # or 3gpp, for the standard's encodings
    # arbitration: single # or self
    # maxTransmitters: 2
    # reception: auto # or on-demand, to send video only to those who watch it
    # maxTransmitSeconds: 0 # 0 is no limit
    # answer: auto # or ask, to wait for "mcv accept"
    # affiliate: true # or false, to wait for "mcv affiliate"
    # inactivitySeconds: 600 # the call ends after this long with no video
    # maxCallSeconds: 0 # 0 is no limit
    # emergencySeconds: 600 # an emergency call then returns to normal
`;
}

/** Never replaces a file. */
export function writeNewFile(file: string, text: string): void {
  try {
    writeFileSync(file, text, { flag: 'wx' });
  } catch (error) {
    throw new McvError('invalid', `cannot write ${file}: ${causeOf(error)}`);
  }
}

export const teamStarter = (options: {
  interface?: string[];
}): string => `# A team. Make each member's file, with its keys, by: mcv provision FILE --out DIR
version: 1
organization: Example Rescue
${interfaceLine(options.interface)} # for every member that names none
maxHops: 4 # gateways relay for each other; use 1 if your radios are a mesh themselves

groups:
  - name: ops
    id: sip:ops@example.org
    address: 239.77.0.1
    reception: on-demand # video goes only to those who watch, record or forward it; or auto
    # A group is protected. For the standard's encodings it has to be open:
    # security: none
    # wire: 3gpp

# A member takes the keys of a peer's "user", and others of a peer's file, such as camera and tags.
members:
  - name: alice
    id: sip:alice@example.org
    priority: 10 # 0 to 255; higher wins
    may: [emergency, alert, broadcast, private-call, push, query, override, pull]
    # A commander may also want remote-push, cancel-others, stop-others and control-camera.
    # Add manage for one or two who may remove members and admit guests over the air.
    groups: [ops]
  - name: bob
    id: sip:bob@example.org
    # wifiRates: { multicastKbps: 6000, unicastKbps: 36000 } # the radio's, to choose between the two
    groups: [ops]
  # A box that only relays is in no group, and so cannot watch what it carries:
  # - { name: relay1, id: 'sip:relay1@example.org', groups: [] }
`;
