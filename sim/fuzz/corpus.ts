/** Valid input to mutate: what protected peers send in the built-in scenarios. */
import { MDNS_GROUP } from '../../src/net/mdns.js';
import type { VideoFrame } from '../../src/codec/frame.js';
import { loadClip } from '../../src/io/sources/clip.js';
import { type Message, RIGHTS } from '../../src/protocol/messages.js';
import { seededRandom } from '../../src/runtime/random.js';
import { type Keyring, readKeyring } from '../../src/security/keyring.js';
import { provisioned } from '../keys.js';
import { MessageReader } from '../report/messages.js';
import { runScenario } from '../run.js';
import { builtInScenarios, loadScenario, parseScenario } from '../scenario/load.js';

const SAMPLES_OF_A_KIND = 4;

export interface Corpus {
  /** A few of each type. */
  messages: Message[];
  /** Of a member with every right. */
  keyring: Keyring;
  frames: VideoFrame[];
}

export async function corpus(): Promise<Corpus> {
  const byType = new Map<string, Message[]>();
  for (const name of builtInScenarios()) {
    const record = await runScenario(loadScenario(name));
    const reader = new MessageReader(record);
    const seen = new Set<string>();
    for (const packet of record.packets) {
      if (packet.kind !== 'control' || packet.destination.port === MDNS_GROUP.port) continue;
      const message = reader.open(packet);
      if (typeof message === 'string' || seen.has(message.body.type)) continue;
      const { type } = message.body;
      seen.add(type);
      byType.set(type, [...(byType.get(type) ?? []), message].slice(-SAMPLES_OF_A_KIND));
    }
  }
  const member = parseScenario({ version: 1, peers: [{ name: 'alice', may: RIGHTS }] });
  const { config } = provisioned(member, seededRandom(1)).peers[0]!;
  return {
    messages: [...byType.values()].flat(),
    keyring: readKeyring(config.keys!),
    frames: (await loadClip('sample')).frames.map(({ frame }) => frame),
  };
}

export interface Target {
  /** Valid input, in an order in which it could arrive. */
  samples: Uint8Array[];
  /** Returns whether the input was taken. It may keep state, as its parser does in a peer. */
  parse(input: Uint8Array): boolean;
  /** The mutations that it takes to fill its bounded caches, where those are large. */
  fullAfter?: number;
}
